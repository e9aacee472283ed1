"""Made-up towns on the equator, where a metre is a fixed fraction of a degree."""

import json

import numpy as np
import shapely

EAST, NORTH = 111_319.49, 110_574.28


def point(x, y):
    """In metres east and north of 100° E, 0° N."""
    return [100 + x / EAST, y / NORTH]


def flag(name, x, y):
    return "--{}={},{}".format(name, *point(x, y))


def ring(left, bottom, right, top):
    return [
        point(*corner)
        for corner in ((left, bottom), (right, bottom), (right, top), (left, top), (left, bottom))
    ]


def building(*box, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [ring(*box)]},
    }


def shaped(shape, **properties):
    """A building with the outline of a shapely polygon in metres."""
    degrees = shapely.transform(shape, lambda metres: metres / (EAST, NORTH) + (100, 0))
    return {"type": "Feature", "properties": properties, "geometry": degrees.__geo_interface__}


def in_metres(degrees):
    return (np.array(degrees) - (100, 0)) * (EAST, NORTH)


def town(*features):
    """Sheds in four far corners make the data cover any route of the tests."""
    sheds = [
        building(x, y, x + 5, y + 5, height="3 m") for x in (-3_000, 3_000) for y in (-3_000, 3_000)
    ]
    return json.dumps({"type": "FeatureCollection", "features": [*features, *sheds]})


NORTHWARD = f"import town.geojson {flag('from', 0, 0)} {flag('to', 0, 550)} --output route.toml"
"""Ten levels. Zone (X, Y) reaches 27.5 m each way from (55·X, 55·(Y - 1))."""
