"""The numbers that the paper prints. They are shown beside ours, and enter no computation."""

from lazybandit.model.arm import Arm

BOUND = "Lagrangian bound"

# Each arm, then its printed γ2 and q.
TABLE_I = (
    (Arm(0.9, 0.4, 0, 0.95, K=10), 0.8, 0.8),
    (Arm(0.95, 0.45, 0, 0.95, K=10), 0.9, 0.9),
    (Arm(0.8, 0.3, 0.2, 0.95, K=10), 0.6, 0.6),
    (Arm(0.8, 0.6, 0.2, 0.95, K=5), 0.75, 0.75),
    (Arm(0.5, 0.3, 0.1, 0.9, K=5), 0.375, 0.375),
)

THRESHOLDS = {0.5: 0.72, 0.6: 0.58}  # of Figure 5, by subsidy

# The paper's abbreviation for each of our names.
ABBREVIATIONS = {
    BOUND: "Lb",
    "whittle": "WI",
    "modified_whittle": "MWI",
    "myopic": "MP",
    "weighted_random": "NUR",
    "round_robin": "RR",
    "uniform_random": "UR",
}

# Tables II to IV, by example. Table III has MP before MWI.
VALUES = {
    example: dict(zip(ABBREVIATIONS, values, strict=True))
    for example, values in {
        1: (72.0, 65.52, 65.44, 61.73, 50.53, 49.88, 49.91),
        2: (71.68, 70.25, 67.87, 68.26, 60.79, 60.08, 59.68),
        3: (62.49, 60.48, 58.00, 55.48, 45.35, 44.25, 44.22),
    }.items()
}

# By the assumed K.
TABLE_V = {
    name: dict(zip((1, 2, 3, 4, 5, 10), values, strict=True))
    for name, values in {
        BOUND: (61.07, 62.12, 62.43, 62.63, 62.84, 63.04),
        "whittle": (59.59, 59.89, 60.43, 60.56, 60.65, 60.74),
        "modified_whittle": (56.29, 56.98, 57.38, 57.44, 57.47, 58.25),
        "myopic": (55.13, 55.31, 55.46, 55.47, 55.78, 55.73),
    }.items()
}
