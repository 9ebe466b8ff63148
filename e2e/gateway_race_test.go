package e2e

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// rivals are callers who send each message again, through the other gateway, until it has a decision.
type rivals struct {
	gateways [2]string

	mu      sync.Mutex
	told    map[string]string // decisions by message
	resends int
}

func (c *rivals) insist(ctx context.Context, t *testing.T, turn int, message string) string {
	for ; ctx.Err() == nil; turn++ {
		reply, err := testrig.Post(c.gateways[turn%2], patient, message)
		c.mu.Lock()
		earlier, wasTold := c.told[message]
		if err == nil && reply.Status == http.StatusOK {
			c.told[message] = reply.Body
			c.mu.Unlock()
			if wasTold && earlier != reply.Body {
				t.Errorf("two callers were told %s and %s", earlier, reply.Body)
			}
			return reply.Body
		}
		c.resends++
		c.mu.Unlock()
		if err == nil && reply.Status != http.StatusGatewayTimeout {
			t.Errorf("%s: %s", message, reply.Body)
		}
		time.Sleep(5 * time.Millisecond)
	}
	return ""
}

// compete asks for a unit again and again until the bell, and gives back each that it gets.
func (c *rivals) compete(ctx context.Context, t *testing.T, caller int, bell <-chan struct{}) {
	for round := 0; ctx.Err() == nil; round++ {
		id := fmt.Sprint("order-", caller/2, "-", round) // two callers share each id
		won := strings.Contains(c.insist(ctx, t, caller+round, order(id, "seat")), `"assigned"`)
		if won {
			c.insist(ctx, t, caller+round+1, releaseOf(id))
		}
		select {
		case <-bell:
			return
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func (c *rivals) awaitMore(t *testing.T, answers int) {
	count := func() int {
		c.mu.Lock()
		defer c.mu.Unlock()
		return len(c.told)
	}
	want := count() + answers
	testrig.Eventually(t, "more answers", func() bool { return count() >= want })
}

func TestCallersRaceForTheLastUnitsWhileGatewaysAndWorkersDie(t *testing.T) {
	const callers, seats = 12, 3
	s := newSite(t, 3)
	s.plan(fmt.Sprintf("seat,%d\n", seats), "seat,0\n")
	startWorker := func() *testrig.Process { return testrig.StartWorker(t, s.job, s.redis.URL, "--session-timeout", "1s") }
	worker := startWorker()
	gateways := []*testrig.Gateway{testrig.StartGateway(t, s.job), testrig.StartGateway(t, s.job)}
	c := &rivals{gateways: [2]string{gateways[0].Addr, gateways[1].Addr}, told: map[string]string{}}

	ctx, cancel := context.WithTimeout(t.Context(), testrig.Patience)
	var racing sync.WaitGroup
	defer racing.Wait()
	defer cancel()
	bell := make(chan struct{})
	for caller := range callers {
		racing.Go(func() { c.compete(ctx, t, caller, bell) })
	}
	for i, gateway := range gateways {
		c.awaitMore(t, 40)
		if i == 0 { // once each dies alone, and once both at one moment
			gateway.Kill()
			c.awaitMore(t, 40)
		}
		worker.Kill()
		gateway.Kill()
		worker = startWorker()
		testrig.StartGatewayAt(t, gateway.Addr, s.job)
	}
	c.awaitMore(t, 40)
	close(bell)
	racing.Wait()
	for caller := range callers {
		racing.Go(func() { c.insist(ctx, t, caller, order(fmt.Sprint("last-", caller), "seat")) })
	}
	racing.Wait()

	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	published := map[string]bool{}
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		published[string(record.Value)] = true
	}
	for message, decision := range c.told {
		if !published[decision] || !strings.Contains(message, `"`+strings.Fields(gist(decision))[0]+`"`) {
			t.Errorf("the caller of %s was told %s", message, decision)
		}
	}
	taken := 0
	for _, d := range s.decisions() {
		taken += map[string]int{"assigned": 1, "released": -1}[d.Status]
		if taken > seats {
			t.Fatalf("%d seats are taken at seq %d", taken, d.Seq)
		}
	}
	if used := s.books(len(c.told)); used["seat"] != seats || c.resends == 0 {
		t.Errorf("%v is used, after %d resends", used, c.resends)
	}
}
