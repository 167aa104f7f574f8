"""`run scan`: the Bernoulli scan over residential histories."""
