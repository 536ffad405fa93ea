"""Names that pickles of version 0.3.0 contain. What they load is dropped, and planned anew."""
