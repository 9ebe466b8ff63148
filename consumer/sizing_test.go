package consumer

import (
	"math"
	"runtime/debug"
	"slices"
	"testing"

	"earmark/internal/testrig"
)

func TestAHandlerThatAsksGetsLargerBatchesAndALoneRecordAtOnce(t *testing.T) {
	k := testrig.FakeKafka(t)
	topic := k.NewTopic(t, 1)
	values := numbered("%01000d", 6000)
	for chunk := range slices.Chunk(values, 100) {
		k.Produce(t, topic, chunk...)
	}
	p := newProbe(t, k.Brokers, testrig.Name("group"), topic)
	p.batchBytes = 3 << 20
	p.start().expect(values...)
	k.Produce(t, topic, "lone")
	p.expect(append(values, "lone")...)
	p.stop()
	if largest := slices.Max(p.sizes); largest < 2900 || largest > 3200 {
		t.Errorf("batches of %v records of 1,000 bytes", p.sizes)
	}
}

func TestBatchesGrowOnlyAsFarAsTheMemoryLimitAllows(t *testing.T) {
	const mib, unlimited = 1 << 20, math.MaxInt64
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	for _, c := range []struct {
		limit              int64
		wanted, partitions int
		extra              int64
	}{
		{unlimited, -1, 1, 0},
		{unlimited, 3 * mib, 1, 2 * mib},
		{unlimited, 100 * mib, 1, 7 * mib},
		{unlimited, 100 * mib, 8, 6 * mib},
		{4096 * mib, 100 * mib, 8, 6 * mib},
		{512 * mib, 100 * mib, 8, 2 * mib},
		{512 * mib, 2 * mib, 8, 1 * mib},
	} {
		debug.SetMemoryLimit(c.limit)
		if extra := extraFor(c.wanted, c.partitions); extra != c.extra {
			t.Errorf("%+v: got %d", c, extra)
		}
	}
}
