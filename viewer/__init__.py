"""Reading: volumes, pictures, annotations, results and the service around them."""
