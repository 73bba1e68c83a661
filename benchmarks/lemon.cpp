// Times LEMON's matchings for peers.py. Building the graph is not on the clock.
#include <chrono>
#include <lemon/matching.h>
#include <lemon/smart_graph.h>

using lemon::SmartGraph;

template <typename Algorithm> double seconds_of(Algorithm &&algorithm) {
  using Clock = std::chrono::steady_clock;
  const auto began = Clock::now();
  algorithm.run();
  return std::chrono::duration<double>(Clock::now() - began).count();
}

// `edges` holds a tail, a head and a weight for each edge.
extern "C" double lemon_seconds(long vertices, long count, const long *edges, int weighted) {
  SmartGraph graph;
  SmartGraph::EdgeMap<long> weight(graph);
  while (vertices--) graph.addNode();
  for (const long *edge = edges; edge != edges + 3 * count; edge += 3)
    weight.set(graph.addEdge(SmartGraph::nodeFromId(edge[0]), SmartGraph::nodeFromId(edge[1])), edge[2]);
  if (!weighted) return seconds_of(lemon::MaxMatching<SmartGraph>(graph));
  return seconds_of(lemon::MaxWeightedMatching<SmartGraph, SmartGraph::EdgeMap<long>>(graph, weight));
}
