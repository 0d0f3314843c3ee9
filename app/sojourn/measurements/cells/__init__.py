"""What one name, number or date means. Nothing here knows of files or tools."""
