"""What every model and every product offers. Methods see these, and nothing more of them."""
