package pipeline

import "earmark/internal/format/caller"

// readDeadlines gives each request the time until which its caller waits on the topic of the decisions.
func (w *workspace) readDeadlines(topic string) {
	if !w.headers {
		return
	}
	for _, m := range w.markets {
		for i := range m.batch.Requests {
			m.batch.Requests[i].Deadline = caller.Deadline(m.records[i].Headers, topic)
		}
	}
}
