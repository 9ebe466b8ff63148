package kafkaconn

import (
	"cmp"
	"context"
	"sync"
	"time"
)

const (
	fetchTimeout = 5 * time.Second
	// unstatedLife stands in where a source does not say when its secret expires.
	unstatedLife = 2 * time.Second
)

// expiring shares a secret among connections, and replaces it in time.
type expiring[Secret any] struct {
	// fetch gives the zero time if it does not know when the secret expires.
	fetch func(context.Context) (Secret, time.Time, error)

	mu               sync.Mutex
	current          Secret
	renewAt, expires time.Time
}

// get fetches a new secret once half of the last one's life is over. A session renews
// its login later than that, so it never presents the secret that is running out.
func (e *expiring[Secret]) get(ctx context.Context) (Secret, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	asked := time.Now()
	if asked.Before(e.renewAt) {
		return e.current, nil
	}
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	fresh, expires, err := e.fetch(ctx)
	if err != nil {
		// The margin keeps a secret from expiring on its way, which would end the command.
		if time.Until(e.expires) > fetchTimeout {
			e.renewAt = time.Now().Add(time.Second)
			return e.current, nil
		}
		return fresh, err
	}
	e.current = fresh
	e.expires = cmp.Or(expires, asked.Add(unstatedLife))
	e.renewAt = asked.Add(e.expires.Sub(asked) / 2)
	return e.current, nil
}

// discard gives up a secret that has proved to be of no use before its time.
func (e *expiring[Secret]) discard() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.renewAt = time.Time{}
	e.expires = time.Time{}
}
