"""Tests for unit roots, cointegration and its rank."""
