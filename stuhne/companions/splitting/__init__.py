"""The operator splitting of Salmon (2009): the sequence of a step, and each split's kernel."""
