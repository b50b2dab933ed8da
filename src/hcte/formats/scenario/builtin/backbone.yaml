# An invented backbone, built as operators build them. Each of twelve cities has a core router in
# each of two planes (c1, c2), and two edge routers that are attached to both (e1, e2).
# A trunk's metric is its delay in tenths of a millisecond, and is the same in both planes. The trunks
# between two cities run in one duct, which is their risk group.
# ECMP carries the matrix while all links are up, but not in every failure.
format: 1
routers:
  - {name: Alder-c1, latitude: 53, longitude: -4}
  - {name: Alder-c2, latitude: 53, longitude: -4}
  - {name: Alder-e1, latitude: 53, longitude: -4}
  - {name: Alder-e2, latitude: 53, longitude: -4}
  - {name: Birch-c1, latitude: 49, longitude: -2}
  - {name: Birch-c2, latitude: 49, longitude: -2}
  - {name: Birch-e1, latitude: 49, longitude: -2}
  - {name: Birch-e2, latitude: 49, longitude: -2}
  - {name: Cedar-c1, latitude: 52, longitude: 3}
  - {name: Cedar-c2, latitude: 52, longitude: 3}
  - {name: Cedar-e1, latitude: 52, longitude: 3}
  - {name: Cedar-e2, latitude: 52, longitude: 3}
  - {name: Dogwood-c1, latitude: 47, longitude: 4}
  - {name: Dogwood-c2, latitude: 47, longitude: 4}
  - {name: Dogwood-e1, latitude: 47, longitude: 4}
  - {name: Dogwood-e2, latitude: 47, longitude: 4}
  - {name: Elm-c1, latitude: 55, longitude: 8}
  - {name: Elm-c2, latitude: 55, longitude: 8}
  - {name: Elm-e1, latitude: 55, longitude: 8}
  - {name: Elm-e2, latitude: 55, longitude: 8}
  - {name: Fir-c1, latitude: 51, longitude: 9}
  - {name: Fir-c2, latitude: 51, longitude: 9}
  - {name: Fir-e1, latitude: 51, longitude: 9}
  - {name: Fir-e2, latitude: 51, longitude: 9}
  - {name: Ginkgo-c1, latitude: 42, longitude: 2}
  - {name: Ginkgo-c2, latitude: 42, longitude: 2}
  - {name: Ginkgo-e1, latitude: 42, longitude: 2}
  - {name: Ginkgo-e2, latitude: 42, longitude: 2}
  - {name: Hazel-c1, latitude: 46, longitude: 11}
  - {name: Hazel-c2, latitude: 46, longitude: 11}
  - {name: Hazel-e1, latitude: 46, longitude: 11}
  - {name: Hazel-e2, latitude: 46, longitude: 11}
  - {name: Ivy-c1, latitude: 54, longitude: 16}
  - {name: Ivy-c2, latitude: 54, longitude: 16}
  - {name: Ivy-e1, latitude: 54, longitude: 16}
  - {name: Ivy-e2, latitude: 54, longitude: 16}
  - {name: Jarrah-c1, latitude: 50, longitude: 17}
  - {name: Jarrah-c2, latitude: 50, longitude: 17}
  - {name: Jarrah-e1, latitude: 50, longitude: 17}
  - {name: Jarrah-e2, latitude: 50, longitude: 17}
  - {name: Kapok-c1, latitude: 41, longitude: 13}
  - {name: Kapok-c2, latitude: 41, longitude: 13}
  - {name: Kapok-e1, latitude: 41, longitude: 13}
  - {name: Kapok-e2, latitude: 41, longitude: 13}
  - {name: Larch-c1, latitude: 45, longitude: 20}
  - {name: Larch-c2, latitude: 45, longitude: 20}
  - {name: Larch-e1, latitude: 45, longitude: 20}
  - {name: Larch-e2, latitude: 45, longitude: 20}
links:
  # Trunks
  - {between: [Alder-c1, Birch-c1], capacity: 100Gbps, delay: 2.7ms, metric: 27, risk_groups: Alder-Birch}
  - {between: [Alder-c2, Birch-c2], capacity: 100Gbps, delay: 2.8ms, metric: 27, risk_groups: Alder-Birch}
  - {between: [Alder-c1, Cedar-c1], capacity: 400Gbps, delay: 2.9ms, metric: 29, risk_groups: Alder-Cedar}
  - {between: [Alder-c2, Cedar-c2], capacity: 400Gbps, delay: 3.0ms, metric: 29, risk_groups: Alder-Cedar}
  - {between: [Alder-c1, Elm-c1], capacity: 100Gbps, delay: 4.8ms, metric: 48, risk_groups: Alder-Elm}
  - {between: [Alder-c2, Elm-c2], capacity: 100Gbps, delay: 4.9ms, metric: 48, risk_groups: Alder-Elm}
  - {between: [Birch-c1, Dogwood-c1], capacity: 200Gbps, delay: 2.9ms, metric: 29, risk_groups: Birch-Dogwood}
  - {between: [Birch-c2, Dogwood-c2], capacity: 200Gbps, delay: 3.0ms, metric: 29, risk_groups: Birch-Dogwood}
  - {between: [Birch-c1, Ginkgo-c1], capacity: 100Gbps, delay: 4.9ms, metric: 49, risk_groups: Birch-Ginkgo}
  - {between: [Birch-c2, Ginkgo-c2], capacity: 100Gbps, delay: 5.0ms, metric: 49, risk_groups: Birch-Ginkgo}
  - {between: [Cedar-c1, Dogwood-c1], capacity: 200Gbps, delay: 3.3ms, metric: 33, risk_groups: Cedar-Dogwood}
  - {between: [Cedar-c2, Dogwood-c2], capacity: 200Gbps, delay: 3.4ms, metric: 33, risk_groups: Cedar-Dogwood}
  - {between: [Cedar-c1, Fir-c1], circuit: 1, capacity: 200Gbps, delay: 2.5ms, metric: 25, risk_groups: Cedar-Fir}
  - {between: [Cedar-c1, Fir-c1], circuit: 2, capacity: 200Gbps, delay: 2.5ms, metric: 25, risk_groups: Cedar-Fir}
  - {between: [Cedar-c2, Fir-c2], circuit: 1, capacity: 200Gbps, delay: 2.6ms, metric: 25, risk_groups: Cedar-Fir}
  - {between: [Cedar-c2, Fir-c2], circuit: 2, capacity: 200Gbps, delay: 2.6ms, metric: 25, risk_groups: Cedar-Fir}
  - {between: [Cedar-c1, Elm-c1], capacity: 100Gbps, delay: 2.8ms, metric: 28, risk_groups: Cedar-Elm}
  - {between: [Cedar-c2, Elm-c2], capacity: 100Gbps, delay: 2.9ms, metric: 28, risk_groups: Cedar-Elm}
  - {between: [Dogwood-c1, Ginkgo-c1], capacity: 200Gbps, delay: 3.4ms, metric: 34, risk_groups: Dogwood-Ginkgo}
  - {between: [Dogwood-c2, Ginkgo-c2], capacity: 200Gbps, delay: 3.5ms, metric: 34, risk_groups: Dogwood-Ginkgo}
  - {between: [Dogwood-c1, Hazel-c1], capacity: 200Gbps, delay: 3.2ms, metric: 32, risk_groups: Dogwood-Hazel}
  - {between: [Dogwood-c2, Hazel-c2], capacity: 200Gbps, delay: 3.3ms, metric: 32, risk_groups: Dogwood-Hazel}
  - {between: [Elm-c1, Ivy-c1], capacity: 100Gbps, delay: 3.1ms, metric: 31, risk_groups: Elm-Ivy}
  - {between: [Elm-c2, Ivy-c2], capacity: 100Gbps, delay: 3.2ms, metric: 31, risk_groups: Elm-Ivy}
  - {between: [Fir-c1, Hazel-c1], capacity: 400Gbps, delay: 3.4ms, metric: 34, risk_groups: Fir-Hazel}
  - {between: [Fir-c2, Hazel-c2], capacity: 200Gbps, delay: 3.5ms, metric: 34, risk_groups: Fir-Hazel}
  - {between: [Fir-c1, Jarrah-c1], capacity: 400Gbps, delay: 3.4ms, metric: 34, risk_groups: Fir-Jarrah}
  - {between: [Fir-c2, Jarrah-c2], capacity: 400Gbps, delay: 3.5ms, metric: 34, risk_groups: Fir-Jarrah}
  - {between: [Fir-c1, Ivy-c1], capacity: 100Gbps, delay: 3.4ms, metric: 34, risk_groups: Fir-Ivy}
  - {between: [Fir-c2, Ivy-c2], capacity: 100Gbps, delay: 3.5ms, metric: 34, risk_groups: Fir-Ivy}
  - {between: [Ginkgo-c1, Kapok-c1], capacity: 100Gbps, delay: 5.4ms, metric: 54, risk_groups: Ginkgo-Kapok}
  - {between: [Ginkgo-c2, Kapok-c2], capacity: 100Gbps, delay: 5.5ms, metric: 54, risk_groups: Ginkgo-Kapok}
  - {between: [Hazel-c1, Kapok-c1], capacity: 200Gbps, delay: 3.4ms, metric: 34, risk_groups: Hazel-Kapok}
  - {between: [Hazel-c2, Kapok-c2], capacity: 200Gbps, delay: 3.5ms, metric: 34, risk_groups: Hazel-Kapok}
  - {between: [Hazel-c1, Larch-c1], capacity: 100Gbps, delay: 4.2ms, metric: 42, risk_groups: Hazel-Larch}
  - {between: [Hazel-c2, Larch-c2], capacity: 100Gbps, delay: 4.3ms, metric: 42, risk_groups: Hazel-Larch}
  - {between: [Ivy-c1, Jarrah-c1], capacity: 100Gbps, delay: 2.6ms, metric: 26, risk_groups: Ivy-Jarrah}
  - {between: [Ivy-c2, Jarrah-c2], capacity: 100Gbps, delay: 2.7ms, metric: 26, risk_groups: Ivy-Jarrah}
  - {between: [Jarrah-c1, Larch-c1], capacity: 100Gbps, delay: 3.5ms, metric: 35, risk_groups: Jarrah-Larch}
  - {between: [Jarrah-c2, Larch-c2], capacity: 100Gbps, delay: 3.6ms, metric: 35, risk_groups: Jarrah-Larch}
  # Within the cities
  - {between: [Alder-c1, Alder-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Alder-e1, Alder-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Alder-e1, Alder-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Alder-e2, Alder-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Alder-e2, Alder-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Birch-c1, Birch-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Birch-e1, Birch-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Birch-e1, Birch-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Birch-e2, Birch-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Birch-e2, Birch-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Cedar-c1, Cedar-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Cedar-e1, Cedar-c1], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Cedar-e1, Cedar-c2], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Cedar-e2, Cedar-c1], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Cedar-e2, Cedar-c2], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Dogwood-c1, Dogwood-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Dogwood-e1, Dogwood-c1], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Dogwood-e1, Dogwood-c2], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Dogwood-e2, Dogwood-c1], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Dogwood-e2, Dogwood-c2], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Elm-c1, Elm-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Elm-e1, Elm-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Elm-e1, Elm-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Elm-e2, Elm-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Elm-e2, Elm-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Fir-c1, Fir-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Fir-e1, Fir-c1], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Fir-e1, Fir-c2], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Fir-e2, Fir-c1], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Fir-e2, Fir-c2], capacity: 800Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ginkgo-c1, Ginkgo-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Ginkgo-e1, Ginkgo-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ginkgo-e1, Ginkgo-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ginkgo-e2, Ginkgo-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ginkgo-e2, Ginkgo-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Hazel-c1, Hazel-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Hazel-e1, Hazel-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Hazel-e1, Hazel-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Hazel-e2, Hazel-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Hazel-e2, Hazel-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ivy-c1, Ivy-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Ivy-e1, Ivy-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ivy-e1, Ivy-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ivy-e2, Ivy-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Ivy-e2, Ivy-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Jarrah-c1, Jarrah-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Jarrah-e1, Jarrah-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Jarrah-e1, Jarrah-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Jarrah-e2, Jarrah-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Jarrah-e2, Jarrah-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Kapok-c1, Kapok-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Kapok-e1, Kapok-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Kapok-e1, Kapok-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Kapok-e2, Kapok-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Kapok-e2, Kapok-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Larch-c1, Larch-c2], capacity: 400Gbps, delay: 0.05ms, metric: 5}
  - {between: [Larch-e1, Larch-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Larch-e1, Larch-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Larch-e2, Larch-c1], capacity: 400Gbps, delay: 0.05ms, metric: 100}
  - {between: [Larch-e2, Larch-c2], capacity: 400Gbps, delay: 0.05ms, metric: 100}
demands:
  flows: 1000
  csv: |
    # Rates in Gbps
    from/to,Alder-e1,Alder-e2,Birch-e1,Birch-e2,Cedar-e1,Cedar-e2,Dogwood-e1,Dogwood-e2,Elm-e1,Elm-e2,Fir-e1,Fir-e2,Ginkgo-e1,Ginkgo-e2,Hazel-e1,Hazel-e2,Ivy-e1,Ivy-e2,Jarrah-e1,Jarrah-e2,Kapok-e1,Kapok-e2,Larch-e1,Larch-e2
    Alder-e1,0,0,5.6,2.3,18.7,10.8,8.6,8.1,4.5,3,16.4,12.8,4.9,3.9,7,6.5,5.1,3.1,5.6,4.4,4.1,2.5,4.5,2.7
    Alder-e2,0,0,3.2,2,10.1,6.7,12.8,3.2,2.4,3.3,13.2,8.8,3.5,1.7,5.7,3.7,2.3,1.8,4.6,2.4,2.6,1.9,2.1,1.2
    Birch-e1,6.1,4.4,0,0,9.8,4.5,7.3,2.7,3,1.5,6.2,5.5,3.4,2.4,3.4,2.2,3,1.6,4.2,3.3,1.4,1.6,2.4,1
    Birch-e2,2.7,2.8,0,0,4.7,2.3,3.6,2.2,1.9,1.1,3.7,2.8,2.9,1.8,2.5,2,2.2,1.4,3.4,1.9,1.5,0.9,1.5,0.4
    Cedar-e1,13.6,9.6,5.2,5.8,0,0,15.2,12.9,9.1,4.7,19.4,10.7,16,6.1,10.3,8.8,7.5,6.8,11.2,7.4,5.1,4.9,3.5,3.9
    Cedar-e2,15,4,2.5,4.2,0,0,7.2,8.4,3.3,2.4,15.2,13.2,5.6,4.6,8,4.4,4.8,2.6,7.4,3.5,3,4.3,3.1,2.1
    Dogwood-e1,11.8,6,5.3,4.3,17.2,7.4,0,0,3.3,2.3,16.1,19.6,4.8,4.7,4.8,6,7.4,3.5,6.5,5.6,5.6,3.7,6.1,2.4
    Dogwood-e2,5.7,4.3,3.7,2.6,10.4,7.4,0,0,2.5,1.4,14.6,11.9,5.2,3.2,4.6,9.5,4.9,1.8,4.2,3.6,1.9,2.1,2,2.2
    Elm-e1,5.4,1.2,2.3,0.9,8.8,4.4,5.3,2.2,0,0,5.2,5.4,2.2,1.8,2.5,4.2,1.7,1.4,3.7,1.7,1.7,1,1.3,0.6
    Elm-e2,2.4,1.7,1.4,1,3.9,3.5,2.7,1.9,0,0,3.3,3.8,1.3,1,2.7,1.8,1.3,0.5,2.4,1.5,0.8,1,0.7,0.4
    Fir-e1,16.7,10.3,9.6,3.7,43.5,14.1,11.4,14.5,6.5,5.3,0,0,11.7,5.8,17.7,8.4,7,6.2,14.4,7.9,5.6,5.8,3.2,2.7
    Fir-e2,11,4.8,6.1,3.9,22.1,8.5,10,8.9,2.3,8.1,0,0,9.4,4.8,5.6,7.7,7.8,3.5,7.7,6.5,3.7,3.7,3.8,2
    Ginkgo-e1,4,3.8,2.6,3,9.9,8,7.1,4.9,2.1,2.2,18.5,6.6,0,0,4.7,2.9,3.5,2.1,7.3,3.2,3,2.4,1.9,2.1
    Ginkgo-e2,3.4,2.1,2,1.5,4.2,4.2,2.7,4.6,1.8,1,5.5,4.3,0,0,2.7,2.3,1.9,2,4.4,2.1,2.1,0.8,1.6,0.9
    Hazel-e1,9.4,8.8,2.3,3.3,9.1,10.1,6.1,5.2,3.8,2.9,14.8,7.6,4.6,4.7,0,0,5.8,3.4,8.2,3.8,4.6,1.8,3.2,1.6
    Hazel-e2,6.6,4.9,2.4,2,8.5,8,7.4,2.8,2.8,2,18.2,3.9,3.1,3.6,0,0,3.5,2.7,3.4,3.3,2.5,2.5,1.8,1.6
    Ivy-e1,3.9,3.2,2.7,2.6,9.4,4.2,6.9,4.7,2.2,1.4,8.5,3.6,3.6,2.4,3.5,3.8,0,0,3.4,4.8,1.4,1.8,2.2,1.3
    Ivy-e2,4.8,1.7,0.9,1.6,3.7,3.2,2.6,3.4,2,0.8,7.9,4.2,2.2,1.5,2.8,2.4,0,0,3.6,1.5,1.6,1.1,1.8,0.6
    Jarrah-e1,12,5,3.7,2.2,13.2,7.5,5.7,3.8,2.7,1.7,17.5,12.7,6.2,3.5,5.6,4.3,5.2,5,0,0,3.2,1.8,1.9,1.5
    Jarrah-e2,5,5.5,2.7,2.6,12.5,5,8.5,4.4,1.9,1.5,8.5,5.2,3,2.2,4.8,2.2,2.6,1.1,0,0,2.2,1.5,1.9,0.9
    Kapok-e1,3.8,3.2,3,1.7,13.6,4.1,6.1,4.4,1.7,0.9,5.1,5.1,3.8,2,3.8,2.1,2.7,0.8,3.4,2.1,0,0,0.9,0.7
    Kapok-e2,1.9,2.5,1.2,1.2,5,3,2,1.7,2,0.5,3.8,3.1,2.3,1.3,3,1.2,2,1.2,1.3,2.2,0,0,0.9,0.9
    Larch-e1,2,1.1,1.1,1,4,3.8,3.7,1.6,1.6,1.6,7.8,4.9,2,1.8,2,2.3,1.6,1.6,2.7,1.1,1.4,1.3,0,0
    Larch-e2,1.6,0.9,1.5,1.1,4,2.3,2.2,1.6,0.7,0.8,4.9,3.2,1.2,0.9,1.7,2.1,1.2,0.4,1.8,1.9,1.1,0.8,0,0
packets: {splitting: flow}
