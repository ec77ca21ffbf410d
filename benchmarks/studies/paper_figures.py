"""The paper's settings, and the figures that it reports for them."""

SETTINGS = (25, 1.0), (25, 5.0), (100, 5.0), (100, 10.0)

# Table 1 of Xu et al. (2021), synthetic data: performance at rounds 200 and 500, for each setting.
PERFORMANCE = {
    "lizard": ((40.9, 55.0), (20.3, 37.8), (26.5, 44.9), (15.8, 54.6)),
    "cucb": ((5.7, 0.8), (15.7, 29.4), (-3.4, -2.3), (-0.4, 12.1)),
    "zooming": ((-20.6, -18.8), (-0.4, -6.8), (-25.1, -24.5), (-22.8, -21.5)),
    "minion": ((-42.7, -46.4), (-60.0, -35.9), (-1.1, -53.3), (-9.1, -21.3)),
}
