"""One module a method. Plain typed values go in, and lazy random variables come out."""
