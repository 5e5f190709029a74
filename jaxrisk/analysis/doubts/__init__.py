"""The workflow of `jaxrisk model-risk`, one source of doubt a module."""

__all__: list[str] = []
