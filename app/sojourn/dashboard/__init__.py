"""The capacity-planning page and the API's documentation page: static files, and the routes to them."""
