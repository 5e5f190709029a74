"""The workflow of `jaxrisk premium`: laws fitted to a history, their premiums, and past trades."""

__all__: list[str] = []
