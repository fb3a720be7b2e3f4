"""The descent: the generations of the paper, and the only caller of the components."""
