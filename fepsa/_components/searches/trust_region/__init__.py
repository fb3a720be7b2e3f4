"""`ModelSearch`: a trust-region method on quadratic models. `KinkSearch` builds on its parts."""
