// Package engine plans and decides semi-online bipartite matchings with
// capacities, after Kumar, Purohit, Schild, Svitkina and Vee, "Semi-Online
// Bipartite Matching".
//
// A [Catalog] of resources and a [Forecast] of arrivals make an immutable
// [Plan]. A [Market] holds the state of one run of a plan and gives each
// [Arrival] an irrevocable [Decision].
//
// The package has no I/O, clock or global randomness: the same inputs, seed
// and order of arrivals give the same decisions. Resources and types are named
// by their indexes, and an index out of range is a caller's bug.
package engine
