package e2e

import (
	"strings"
	"testing"
)

// The guides take their servers and their worker from the tutorial.
func TestTheGuidesRunAsPrinted(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"docs/publisher.md", "docs/hotel.md"} {
		t.Run(page, func(t *testing.T) {
			s := newSite(t, 1)
			s.startWorkers(1)
			servers := codeBlock{language: "sh", text: "export EARMARK_KAFKA_BROKERS=" + s.job.Brokers + " EARMARK_REDIS_URL=" + s.redis.URL + "\n"}
			followBlocks(t, append([]codeBlock{servers}, codeBlocks(t, page)...),
				strings.NewReplacer("-t arrivals", "-t "+s.job.Arrivals, "-t assignments", "-t "+s.job.Assignments))
		})
	}
}
