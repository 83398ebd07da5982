"""The generated parts of the manual. `make docs` rewrites them."""
