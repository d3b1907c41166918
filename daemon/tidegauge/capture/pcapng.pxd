from tidegauge.native cimport i64, u16, u32, u64

ctypedef struct Interface:
    u64 ticks_per_ms    # 0 if that is not a whole number
    double ms_per_tick
    i64 offset_ms
    u32 snap_length
    u16 link

ctypedef Interface* p_Interface
