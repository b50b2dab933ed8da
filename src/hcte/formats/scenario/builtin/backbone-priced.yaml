# `backbone` as its owner knows it: with exits, bundles, prices, and links that could be built.
# A module is 100 Gbit/s. On a trunk it costs 6,000 euros, and 2,500 for each millisecond.
format: 1
topology: backbone
exits:
  internet: [Alder-e1, Fir-e1, Jarrah-e1]
currency: EUR
defaults: {module_cost: 2000}  # within a city
links:
  - {between: [Alder-c1, Birch-c1], members: 1, module_cost: 12750}
  - {between: [Alder-c2, Birch-c2], members: 1, module_cost: 12750}
  - {between: [Alder-c1, Cedar-c1], members: 4, module_cost: 13250}
  - {between: [Alder-c2, Cedar-c2], members: 4, module_cost: 13250}
  - {between: [Alder-c1, Elm-c1], members: 1, module_cost: 18000}
  - {between: [Alder-c2, Elm-c2], members: 1, module_cost: 18000}
  - {between: [Birch-c1, Dogwood-c1], members: 2, module_cost: 13250}
  - {between: [Birch-c2, Dogwood-c2], members: 2, module_cost: 13250}
  - {between: [Birch-c1, Ginkgo-c1], members: 1, module_cost: 18250}
  - {between: [Birch-c2, Ginkgo-c2], members: 1, module_cost: 18250}
  - {between: [Cedar-c1, Dogwood-c1], members: 2, module_cost: 14250}
  - {between: [Cedar-c2, Dogwood-c2], members: 2, module_cost: 14250}
  - {between: [Cedar-c1, Fir-c1], circuit: 1, members: 2, module_cost: 12250}
  - {between: [Cedar-c1, Fir-c1], circuit: 2, members: 2, module_cost: 12250}
  - {between: [Cedar-c2, Fir-c2], circuit: 1, members: 2, module_cost: 12250}
  - {between: [Cedar-c2, Fir-c2], circuit: 2, members: 2, module_cost: 12250}
  - {between: [Cedar-c1, Elm-c1], members: 1, module_cost: 13000}
  - {between: [Cedar-c2, Elm-c2], members: 1, module_cost: 13000}
  - {between: [Dogwood-c1, Ginkgo-c1], members: 2, module_cost: 14500}
  - {between: [Dogwood-c2, Ginkgo-c2], members: 2, module_cost: 14500}
  - {between: [Dogwood-c1, Hazel-c1], members: 2, module_cost: 14000}
  - {between: [Dogwood-c2, Hazel-c2], members: 2, module_cost: 14000}
  - {between: [Elm-c1, Ivy-c1], members: 1, module_cost: 13750}
  - {between: [Elm-c2, Ivy-c2], members: 1, module_cost: 13750}
  - {between: [Fir-c1, Hazel-c1], members: 4, module_cost: 14500}
  - {between: [Fir-c2, Hazel-c2], members: 2, module_cost: 14500}
  - {between: [Fir-c1, Jarrah-c1], members: 4, module_cost: 14500}
  - {between: [Fir-c2, Jarrah-c2], members: 4, module_cost: 14500}
  - {between: [Fir-c1, Ivy-c1], members: 1, module_cost: 14500}
  - {between: [Fir-c2, Ivy-c2], members: 1, module_cost: 14500}
  - {between: [Ginkgo-c1, Kapok-c1], members: 1, module_cost: 19500}
  - {between: [Ginkgo-c2, Kapok-c2], members: 1, module_cost: 19500}
  - {between: [Hazel-c1, Kapok-c1], members: 2, module_cost: 14500}
  - {between: [Hazel-c2, Kapok-c2], members: 2, module_cost: 14500}
  - {between: [Hazel-c1, Larch-c1], members: 1, module_cost: 16500}
  - {between: [Hazel-c2, Larch-c2], members: 1, module_cost: 16500}
  - {between: [Ivy-c1, Jarrah-c1], members: 1, module_cost: 12500}
  - {between: [Ivy-c2, Jarrah-c2], members: 1, module_cost: 12500}
  - {between: [Jarrah-c1, Larch-c1], members: 1, module_cost: 14750}
  - {between: [Jarrah-c2, Larch-c2], members: 1, module_cost: 14750}
candidates:
  - {between: [Elm-c1, Fir-c1], metric: 25, cost: 20000, module_cost: 12250, risk_groups: Elm-Fir}
  - {between: [Elm-c2, Fir-c2], metric: 25, cost: 20000, module_cost: 12250, risk_groups: Elm-Fir}
  - {between: [Birch-c1, Cedar-c1], metric: 27, cost: 20000, module_cost: 12750, risk_groups: Birch-Cedar}
  - {between: [Birch-c2, Cedar-c2], metric: 27, cost: 20000, module_cost: 12750, risk_groups: Birch-Cedar}
packets: {splitting: flow}
