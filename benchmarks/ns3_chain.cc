// The three-link chain of benchmarks/packets.py in ns-3: CUBIC with ECN through CoDel.
// Usage: ns3_chain MBPS FLOWS SECONDS. Prints hops, wall seconds, goodput and mean RTT.
// The last two are for the final three quarters of the run.
#include <chrono>
#include <iostream>

#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/point-to-point-module.h>
#include <ns3/traffic-control-module.h>

using namespace ns3;

static uint64_t hops = 0, measured_bytes = 0, rtt_count = 0;
static double measure_from_s = 0, rtt_sum_s = 0;

static void CountHop(Ptr<const Packet>) { ++hops; }

static void CountBytes(Ptr<const Packet> packet, const Address&) {
  if (Simulator::Now().GetSeconds() >= measure_from_s) measured_bytes += packet->GetSize();
}

static void CountRtt(Time, Time rtt) {
  rtt_sum_s += rtt.GetSeconds();
  ++rtt_count;
}

static void WatchRtts() {
  Config::ConnectWithoutContext("/NodeList/0/$ns3::TcpL4Protocol/SocketList/*/RTT",
                                MakeCallback(&CountRtt));
}

static Ipv4Address BuildChain(NodeContainer& nodes, double bottleneck_bps) {
  const double delays_s[] = {8.36e-3, 4.96e-3, 4.06e-3};
  Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
  Ipv4Address last;
  for (int n = 0; n < 3; ++n) {
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(bottleneck_bps * (n < 2 ? 10 : 1))));
    link.SetChannelAttribute("Delay", TimeValue(Seconds(delays_s[n])));
    // Packets must wait in CoDel's queue, not in the device's.
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("1p"));
    NetDeviceContainer devices = link.Install(nodes.Get(n), nodes.Get(n + 1));
    TrafficControlHelper queues;
    queues.SetRootQueueDisc("ns3::CoDelQueueDisc", "UseEcn", BooleanValue(true));
    queues.Install(devices);
    last = addresses.Assign(devices).GetAddress(1);
    addresses.NewNetwork();
  }
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();
  return last;
}

int main(int argc, char** argv) {
  if (argc != 4) return 2;
  const double duration_s = std::stod(argv[3]);
  measure_from_s = duration_s / 4;
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpCubic"));
  Config::SetDefault("ns3::TcpSocketBase::UseEcn", StringValue("On"));
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
  Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
  Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 21));
  Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 21));

  NodeContainer nodes(4);
  InternetStackHelper().Install(nodes);
  InetSocketAddress receiver(BuildChain(nodes, std::stod(argv[1]) * 1e6), 5000);
  PacketSinkHelper("ns3::TcpSocketFactory", receiver)
      .Install(nodes.Get(3))
      .Get(0)
      ->TraceConnectWithoutContext("Rx", MakeCallback(&CountBytes));
  BulkSendHelper sender("ns3::TcpSocketFactory", receiver);
  sender.SetAttribute("SendSize", UintegerValue(1448));
  for (int flow = 0; flow < std::stoi(argv[2]); ++flow)
    sender.Install(nodes.Get(0)).Start(Seconds(0.01 * flow));
  Config::ConnectWithoutContext("/NodeList/*/DeviceList/*/$ns3::PointToPointNetDevice/PhyRxEnd",
                                MakeCallback(&CountHop));
  Simulator::Schedule(Seconds(measure_from_s), &WatchRtts);
  Simulator::Stop(Seconds(duration_s));

  const auto started = std::chrono::steady_clock::now();
  Simulator::Run();
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
  std::cout << hops << ' ' << taken.count() << ' '
            << 8.0 * measured_bytes / (duration_s - measure_from_s) << ' ' << rtt_sum_s / rtt_count
            << '\n';
  Simulator::Destroy();
}
