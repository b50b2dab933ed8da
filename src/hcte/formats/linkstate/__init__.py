"""Link-state databases of OSPFv2 and IS-IS, as routers print them."""
