package state

import (
	"cmp"
	"runtime/metrics"
)

// What a cached market takes in memory, roughly.
const (
	// memoryPerPlanByte is what a stored byte takes while it is read, and once it is decoded.
	memoryPerPlanByte = 8
	memoryPerPage     = 8 << 10
	memoryPerID       = 24
	// memoryPerMarket is what the smallest takes besides, mostly for its picture of the forecast.
	memoryPerMarket = 48 << 10
)

// Size estimates the bytes that the market takes in memory while it is cached. It goes
// by the last head that was read, so it needs no plan to be loaded.
func (m *Market) Size() int64 { return cmp.Or(m.size.Load(), memoryPerPlanByte*planChunkBytes) }

func (m *Market) weigh(h *head) {
	// Older formats record only a plan's chunks.
	plan := cmp.Or(int64(h.Plan.Bytes), m.downloaded.Load(), int64(h.Plan.Chunks)*planChunkBytes)
	// Pages are stored in rotation, so a young market has many that its head does not count.
	cells := max(int64(h.Checkpoint.Pages), m.pages.Load(), 1) * memoryPerPage
	ids := (h.IDs.Next - h.IDs.Oldest) * memoryPerID
	m.size.Store(memoryPerMarket + plan*memoryPerPlanByte + cells + ids)
}

// SpareMemory returns how many more bytes the process may keep, and still leave the collector
// a quarter of GOMEMLIMIT to work in. It may be negative, and changes only with a collection.
func SpareMemory() int64 {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/gomemlimit:bytes"}}
	metrics.Read(samples)
	live, limit := int64(samples[0].Value.Uint64()), int64(samples[1].Value.Uint64())
	return limit - limit/4 - live
}
