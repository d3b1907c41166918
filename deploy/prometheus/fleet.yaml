# Distinct destinations over all routers. docs/fleet.md explains the merge and its error.
# Evaluate at least as often as you scrape, or the day's union can miss a window.
groups:
  - name: tidegauge-fleet
    rules:
      # Sketches merge only if their hash and size agree, so seed_id and registers stay throughout.
      - record: register:tidegauge_destination_tidemark:max
        expr: max by (seed_id, registers, register) (tidegauge_destination_tidemark)
        labels: {span: window}

      # From the merged series, so that its cost does not grow with the fleet.
      - record: register:tidegauge_destination_tidemark:max
        expr: max_over_time(register:tidegauge_destination_tidemark:max{span="window"}[1d])
        labels: {span: day}

      - record: fleet:tidegauge_empty_registers:ratio
        expr: avg without (register) (register:tidegauge_destination_tidemark:max == bool 0)

      # As estimate_from_registers in daemon/tidegauge/sketches/tidemark.py. The powers are the
      # correction for small counts; with up to 1,024 registers, further ones add nothing.
      - record: fleet:tidegauge_distinct_destinations:estimate
        expr: |
          (fleet:tidegauge_empty_registers:ratio < bool 1)
          * count without (register) (register:tidegauge_destination_tidemark:max)
          / 1.3862943611 # 2 ln 2
          / (
              1 + 1.0794415417 # 3 ln 2 - 1
              * (1 - fleet:tidegauge_empty_registers:ratio)
              / count without (register) (register:tidegauge_destination_tidemark:max)
          )
          / (
              avg without (register) (0.5 ^ register:tidegauge_destination_tidemark:max)
              + 1 * fleet:tidegauge_empty_registers:ratio ^ 2
              + 2 * fleet:tidegauge_empty_registers:ratio ^ 4
              + 4 * fleet:tidegauge_empty_registers:ratio ^ 8
              + 8 * fleet:tidegauge_empty_registers:ratio ^ 16
              + 16 * fleet:tidegauge_empty_registers:ratio ^ 32
              + 32 * fleet:tidegauge_empty_registers:ratio ^ 64
              + 64 * fleet:tidegauge_empty_registers:ratio ^ 128
              + 128 * fleet:tidegauge_empty_registers:ratio ^ 256
              + 256 * fleet:tidegauge_empty_registers:ratio ^ 512
              + 512 * fleet:tidegauge_empty_registers:ratio ^ 1024
              + 1024 * fleet:tidegauge_empty_registers:ratio ^ 2048
              + 2048 * fleet:tidegauge_empty_registers:ratio ^ 4096
              + 4096 * fleet:tidegauge_empty_registers:ratio ^ 8192
              + 8192 * fleet:tidegauge_empty_registers:ratio ^ 16384
          )
