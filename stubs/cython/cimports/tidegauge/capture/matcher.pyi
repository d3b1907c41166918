from cython.cimports.tidegauge.native import p_u8, u32

class Interpreter:
    def __call__(self, program: p_u8, frame: p_u8, length: u32, captured: u32) -> u32: ...
