# A workshop: a meter and a kiln on a serial line, and a relay box on the network.
default_config:
automation: !include automations.yaml

modbus:
  - name: Workshop
    type: serial
    port: /dev/ttyUSB0
    baudrate: 9600
    bytesize: 8
    method: rtu
    parity: E
    stopbits: 1
    sensors:
      - &meter
        name: Mains voltage
        slave: 7
        address: 0
        input_type: input
        data_type: float32
        unit_of_measurement: V
        device_class: voltage
      - <<: *meter
        name: Mains energy
        address: 30010
        swap: word
        unit_of_measurement: kWh
        device_class: energy
        state_class: total_increasing
        scan_interval: 60
      - name: Exported power
        slave: 7
        address: 12
        max_value: 0
      - name: Grid frequency
        slave: 7
        address: 14
        reverse_order: true
      - name: Kühlwasser
        slave: 2
        address: 0x10
        scale: 0.1
        precision: 1
        unit_of_measurement: °C
    climates:
      - name: Kiln
        slave: 2
        address: 0
        target_temp_register: 1
        max_temp: 1200
        hvac_onoff_coil: 4
  - name: relays
    type: tcp
    host: relays.invalid
    port: 502
    switches:
      - name: Extractor
        address: 3
        write_type: coil
        verify:
