from tidegauge.sketches.hashing import *

WORDS: int
