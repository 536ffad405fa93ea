"""Names that pickles of version 0.3.0 hold. What they load is dropped, and planned anew."""
