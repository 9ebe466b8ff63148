package kafkaconn

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestASecretIsReplacedAtHalfItsLifeAndOutlastsAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		var outage error
		secrets := expiring[time.Duration]{fetch: func(context.Context) (time.Duration, time.Time, error) {
			return time.Since(began), time.Now().Add(time.Hour), outage
		}}
		wantAt := func(now, issued time.Duration) {
			time.Sleep(now - time.Since(began))
			if got, err := secrets.get(t.Context()); got != issued || err != nil {
				t.Errorf("at %v: got the secret of %v and %v, want that of %v", now, got, err, issued)
			}
		}
		wantAt(0, 0)
		wantAt(29*time.Minute, 0)
		wantAt(30*time.Minute, 30*time.Minute)
		outage = errors.New("the source is down")
		wantAt(89*time.Minute, 30*time.Minute)
		time.Sleep(time.Minute)
		if _, err := secrets.get(t.Context()); !errors.Is(err, outage) {
			t.Errorf("an expired secret was given, with %v", err)
		}
	})
}
