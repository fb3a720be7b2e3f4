"""`KinkSearch`: the trust-region method, with several pieces for an output that has kinks."""
