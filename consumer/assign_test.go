package consumer

import (
	"sync/atomic"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// holder is a member that counts its partitions.
type holder struct {
	*probe
	unfit atomic.Bool
}

func startHolder(t *testing.T, k *testrig.Kafka, group, topic string, deal func(partitions, members int) []int) *holder {
	h := &holder{probe: newProbe(t, k.Brokers, group, topic)}
	h.config.Deal, h.config.Unfit = deal, h.unfit.Load
	h.start()
	return h
}

// partitions counts those that have a lag, which a lost one has not.
func (h *holder) partitions() (held int) {
	h.locked(func() {
		for _, records := range h.lag {
			if records >= 0 {
				held++
			}
		}
	})
	return held
}

func (h *holder) awaitPartitions(n int) {
	h.t.Helper()
	testrig.Eventually(h.t, "a member's partitions", func() bool { return h.partitions() == n })
}

func TestAStandbyTakesOverOnlyWhenItIsNeeded(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic, group := k.NewTopic(t, 2), testrig.Name("group")
		var shared atomic.Bool
		deal := func(partitions, members int) []int {
			if shared.Load() {
				return dealInTurn(partitions, members)
			}
			return dealInTurn(partitions, 1)
		}
		first := startHolder(t, k, group, topic, deal)
		first.awaitPartitions(2)
		second := startHolder(t, k, group, topic, deal)
		k.WaitMembers(t, group, 2)
		k.Produce(t, topic, "a", "a")
		first.expect("a", "a")

		first.unfit.Store(true)
		second.awaitPartitions(2)
		second.unfit.Store(true) // somebody must try
		shared.Store(true)
		first.awaitPartitions(1)
		second.awaitPartitions(1)

		shared.Store(false)
		testrig.Eventually(t, "one member on standby", func() bool {
			return first.partitions() == 2 || second.partitions() == 2
		})
	})
}

func TestADealThatKeepsChangingRebalancesEverLess(t *testing.T) {
	var m member
	start, count := time.Now(), 0
	for second := range 3600 {
		if m.takeRegroup(start.Add(time.Duration(second) * time.Second)) {
			count++
		}
	}
	if count != 17 { // at 0, 5, 15, 35, 75, 155 and 315 s, and then every 300
		t.Errorf("%d rebalances in an hour", count)
	}
}
