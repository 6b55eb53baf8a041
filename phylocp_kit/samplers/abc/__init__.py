"""Approximate Bayesian computation: samplers that simulate data and never use the likelihood."""
