// The three-link chain of benchmarks/ns3.py in ns-3, with CUBIC.
// Usage: ns3_chain MBPS FLOWS SECONDS BUFFER_PACKETS. A buffer of 0 means CoDel with ECN, and any
// other a drop-tail queue. Prints hops and wall seconds, and then for the last three quarters of
// the run: goodput, the bottleneck's mean queueing delay, and its marks and drops a second.
// With no FLOWS, each line of standard input is a connection's arrival in seconds and its bytes, and
// the last figure is the mean completion time of those that arrive in the last three quarters.
#include <chrono>
#include <deque>
#include <iostream>
#include <unordered_map>

#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/point-to-point-module.h>
#include <ns3/traffic-control-module.h>

using namespace ns3;

static uint64_t hops = 0, measured_bytes = 0, waits = 0, signals = 0;
static double measure_from_s = 0, wait_sum_s = 0;
static std::unordered_map<uint64_t, double> enqueued_s;  // by packet

static bool Measuring() { return Simulator::Now().GetSeconds() >= measure_from_s; }

static void CountHop(Ptr<const Packet>) { ++hops; }

static void CountBytes(Ptr<const Packet> packet, const Address&) {
  if (Measuring()) measured_bytes += packet->GetSize();
}

static void NoteArrival(Ptr<const QueueDiscItem> item) {
  enqueued_s[item->GetPacket()->GetUid()] = Simulator::Now().GetSeconds();
}

static void CountWait(Ptr<const Packet> packet) {
  const auto found = enqueued_s.extract(packet->GetUid());
  if (!found || !Measuring()) return;
  wait_sum_s += Simulator::Now().GetSeconds() - found.mapped();
  ++waits;
}

static void CountDrop(Ptr<const QueueDiscItem>) { signals += Measuring(); }

static void CountMark(Ptr<const QueueDiscItem>, const char*) { signals += Measuring(); }

static void Watch(Ptr<QueueDisc> queue, Ptr<NetDevice> device) {
  queue->TraceConnectWithoutContext("Enqueue", MakeCallback(&NoteArrival));
  queue->TraceConnectWithoutContext("Drop", MakeCallback(&CountDrop));
  queue->TraceConnectWithoutContext("Mark", MakeCallback(&CountMark));
  device->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&CountWait));
}

static Ipv4Address BuildChain(NodeContainer& nodes, double bottleneck_bps, uint32_t buffer) {
  const double delays_s[] = {8.36e-3, 4.96e-3, 4.06e-3};
  Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
  Ipv4Address last;
  for (int n = 0; n < 3; ++n) {
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(bottleneck_bps * (n < 2 ? 10 : 1))));
    link.SetChannelAttribute("Delay", TimeValue(Seconds(delays_s[n])));
    // Packets must wait in the queue discipline, not in the device.
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("1p"));
    NetDeviceContainer devices = link.Install(nodes.Get(n), nodes.Get(n + 1));
    TrafficControlHelper queues;
    if (buffer == 0) {
      queues.SetRootQueueDisc("ns3::CoDelQueueDisc", "UseEcn", BooleanValue(true));
    } else {
      const QueueSize size(QueueSizeUnit::PACKETS, buffer);
      queues.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", QueueSizeValue(size));
    }
    const QueueDiscContainer installed = queues.Install(devices);
    if (n == 2) Watch(installed.Get(0), devices.Get(0));
    last = addresses.Assign(devices).GetAddress(1);
    addresses.NewNetwork();
  }
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();
  return last;
}

static uint64_t completions = 0;
static double completion_sum_s = 0;

// Shakes hands ahead of its arrival, and is complete at its last ACK, as in the packet engine.
struct Connection {
  double arrival_s;
  uint64_t size_bytes, written_bytes = 0;
  Ptr<Socket> socket = nullptr;

  void Open(Ptr<Node> node, Address receiver) {
    socket = Socket::CreateSocket(node, TcpSocketFactory::GetTypeId());
    socket->Bind();
    socket->Connect(receiver);
  }

  void Arrive() {
    socket->SetSendCallback(MakeCallback(&Connection::Write, this));
    socket->TraceConnectWithoutContext("HighestRxAck", MakeCallback(&Connection::Acked, this));
    Write(socket, 0);
  }

  void Write(Ptr<Socket>, uint32_t) {
    const uint64_t bytes = std::min<uint64_t>(size_bytes - written_bytes, socket->GetTxAvailable());
    written_bytes += bytes;
    if (bytes) socket->Send(Create<Packet>(bytes));
  }

  void Acked(SequenceNumber32 before, SequenceNumber32 now) {
    if (before.GetValue() > size_bytes || now.GetValue() <= size_bytes) return;
    completions += arrival_s >= measure_from_s;
    if (arrival_s >= measure_from_s) completion_sum_s += Simulator::Now().GetSeconds() - arrival_s;
    Simulator::ScheduleNow([this] { socket->Close(); });
  }
};

static void ScheduleConnections(Ptr<Node> node, Address receiver) {
  static std::deque<Connection> connections;
  for (Connection next{}; std::cin >> next.arrival_s >> next.size_bytes;) {
    Connection* added = &connections.emplace_back(next);
    const double opening_s = std::max(0.0, next.arrival_s - 0.5);
    Simulator::Schedule(Seconds(opening_s), &Connection::Open, added, node, receiver);
    Simulator::Schedule(Seconds(next.arrival_s), &Connection::Arrive, added);
  }
}

int main(int argc, char** argv) {
  if (argc != 5) return 2;
  const double duration_s = std::stod(argv[3]);
  measure_from_s = duration_s / 4;
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpCubic"));
  Config::SetDefault("ns3::TcpSocketBase::UseEcn", StringValue("On"));
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
  Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
  Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 23));
  Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 23));

  NodeContainer nodes(4);
  InternetStackHelper().Install(nodes);
  InetSocketAddress receiver(BuildChain(nodes, std::stod(argv[1]) * 1e6, std::stoi(argv[4])), 5000);
  PacketSinkHelper("ns3::TcpSocketFactory", receiver)
      .Install(nodes.Get(3))
      .Get(0)
      ->TraceConnectWithoutContext("Rx", MakeCallback(&CountBytes));
  BulkSendHelper sender("ns3::TcpSocketFactory", receiver);
  sender.SetAttribute("SendSize", UintegerValue(1448));
  for (int flow = 0; flow < std::stoi(argv[2]); ++flow)
    sender.Install(nodes.Get(0)).Start(Seconds(0.01 * flow));
  const bool sized = std::stoi(argv[2]) == 0;
  if (sized) ScheduleConnections(nodes.Get(0), receiver);
  Config::ConnectWithoutContext("/NodeList/*/DeviceList/*/$ns3::PointToPointNetDevice/PhyRxEnd",
                                MakeCallback(&CountHop));
  Simulator::Stop(Seconds(duration_s * (sized ? 1.5 : 1)));

  const auto started = std::chrono::steady_clock::now();
  Simulator::Run();
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
  const double span_s = duration_s - measure_from_s;
  std::cout << hops << ' ' << taken.count() << ' ' << 8.0 * measured_bytes / span_s << ' '
            << wait_sum_s / waits << ' ' << signals / span_s << ' '
            << completion_sum_s / std::max<uint64_t>(completions, 1) << '\n';
  Simulator::Destroy();
}
