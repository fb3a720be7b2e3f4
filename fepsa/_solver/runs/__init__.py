"""The kinds of run: which strategies each nests, what it returns, and its public class."""
