graph [
  label "Sample"
  node [ id 0 label "Z&#252;rich" Longitude 8.0 Latitude 0.0 ]
  node [ id 1 label "Hub" hyperedge 1 ]
  node [ id 2 label "Genève" Longitude 10.0 Latitude 0.0 ]
  node [ id 3 label "Hub" ]
  edge [ source 0 target 1 LinkLabel "OC-48" ]
  edge [ source 1 target 2 LinkSpeedRaw 10000000000.0 ]
  edge [ source 2 target 1 LinkLabel "1-10 Gbps" ]
  edge [ source 2 target 2 ]
  edge [ source 0 target 2 ]
]
