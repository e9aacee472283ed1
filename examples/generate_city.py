"""Make up the buildings of the built-in `city` scenario: python generate_city.py city.geojson"""

import json
import math
import random
import sys
from pathlib import Path

ORIGIN = (-30.0, 40.0)  # In the Atlantic, so that nobody takes it for a real place.
BLOCK, STREET = 80, 20
TURN = math.radians(12)
DOWNTOWN = (60, 480)
METRES_PER_DEGREE = 111_200


def in_degrees(x: float, y: float) -> list[float]:
    east = x * math.cos(TURN) + y * math.sin(TURN)
    north = y * math.cos(TURN) - x * math.sin(TURN)
    longitude = ORIGIN[0] + east / METRES_PER_DEGREE / math.cos(math.radians(ORIGIN[1]))
    return [round(longitude, 5), round(ORIGIN[1] + north / METRES_PER_DEGREE, 5)]


def buildings(lots: random.Random) -> list[dict]:
    """Two to a block. Towers grow more likely towards downtown."""
    features = []
    for left in range(-640, 560, BLOCK):
        for bottom in range(-160, 1040, BLOCK // 2):
            right, top = left + (BLOCK - STREET) * (0.5 + lots.random() / 2), bottom + 28
            nearness = math.exp(-((math.dist((left, bottom), DOWNTOWN) / 300) ** 2))
            is_tower = lots.random() < 0.01 + 0.14 * nearness
            height = 80 + 100 * lots.random() if is_tower else 8 + 40 * lots.random()
            corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
            ring = [in_degrees(*corner) for corner in corners]
            geometry = {"type": "Polygon", "coordinates": [ring]}
            features.append(
                {"type": "Feature", "properties": {"height": round(height)}, "geometry": geometry}
            )
    return features


if __name__ == "__main__":
    city = {"type": "FeatureCollection", "features": buildings(random.Random(1))}
    with Path(sys.argv[1]).open("x") as file:
        print(json.dumps(city, separators=(",", ":")), file=file)
