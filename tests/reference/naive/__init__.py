"""The manual's definitions with dense matrices. Nothing here may import the package."""
