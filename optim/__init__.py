"""Optimisers, one subpackage a problem: data in, result out."""

from optim.result import Result, Status

__all__ = ["Result", "Status"]
