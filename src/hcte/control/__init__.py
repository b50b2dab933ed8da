"""The rules that routers follow. They know no engine, clock or socket."""
