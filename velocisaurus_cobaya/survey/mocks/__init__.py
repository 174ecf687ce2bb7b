"""N-body boxes → catalogues like the samples."""

from .maker import MockMaker, Tracer

__all__ = ["MockMaker", "Tracer"]
