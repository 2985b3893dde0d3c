"""From terms and data to a `Design`: term functions, the sample, and the transformations."""
