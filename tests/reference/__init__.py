"""Random formulas, fitted by the package and by a naive second implementation."""
