"""The model language: a graph of pointwise operations and integrals over named axes."""
