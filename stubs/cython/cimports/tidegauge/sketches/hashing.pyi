from tidegauge.sketches.hashing import *
