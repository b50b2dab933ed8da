import hcte


def load_repetita(shared, name):
    folder = shared / "data" / "repetita"
    [matrix] = folder.glob(f"{name}.*demands")
    return hcte.load_scenario({"topology": str(folder / f"{name}.graph"), "demands": str(matrix)})
