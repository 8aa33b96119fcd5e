"""From quotes of European options to the models that reprice them."""
