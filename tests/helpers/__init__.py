"""What the tests share: makers of media, oracles and fuzz targets. There are no tests here."""
