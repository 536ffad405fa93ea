"""Reading sinter's statistics, and fitting curves and thresholds to them."""
