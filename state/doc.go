// Package state keeps markets in Redis: their plans, the cells of their
// policies, and the decisions they remember.
//
// A process caches a market, decides a batch against the cache, and commits it
// in one transaction that fails if the market changed meanwhile. The cache is
// disposable, and every run equals a serial run in commit order. The package
// knows no policy: it moves the engine's cells as bytes.
//
// docs/storage.md lists the keys and their formats.
package state
