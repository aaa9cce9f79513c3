"""The built-in detectors, as module:class. The CLI reads this without importing any."""

BUILT_IN = {
    "fusion": "fusion.detector:Fusion",
    "macroblock": "macroblock:MacroblockRules",
    "bidirectional": "bidirectional:Bidirectional",
    "mcifc": "mcifc:Mcifc",
    "ifc": "ifc:Ifc",
    "chi-square": "chi_square:ChiSquare",
    "pixel": "pixel:Pixel",
    "histogram": "histogram:Histogram",
    "color-histogram": "color_histogram:ColorHistogram",
    "color-entropy": "color_entropy:ColorEntropy",
    "local-variance": "local_variance:LocalVariance",
}
