global:
  # No longer than the daemon's window, which is 10 s in the demo.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules/*.yaml

scrape_configs:
  - job_name: tidegauge
    static_configs:
      - targets: ["tidegauge:10978"]
