package pipeline

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"

	"earmark/internal/worker/health"
	"earmark/internal/worker/survey"
	"earmark/state"
)

// surveyPause spaces the tries at a survey, each of which may read a whole topic.
const surveyPause = 2 * time.Second

var errInDoubt = health.FromRedis(fmt.Errorf("%w: Redis lost commits, and all markets wait until the assignments topic has shown which they were; "+
	"run preprocessor recover --all", state.ErrStopped))

// doubt lasts while some market's loss is unsurveyed. No market may then be trusted,
// not even one without a plan. Any worker's survey ends it for all, and so does a recovery.
type doubt struct {
	raised chan struct{}

	mu      sync.Mutex
	markets map[string]bool
	onEnd   context.CancelFunc // of the survey in progress
}

func newDoubt() *doubt { return &doubt{raised: make(chan struct{}, 1), markets: map[string]bool{}} }

func (d *doubt) observe(market string, unsurveyed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if unsurveyed {
		d.markets[market] = true
		select {
		case d.raised <- struct{}{}:
		default:
		}
		return
	}
	delete(d.markets, market)
	if len(d.markets) == 0 && d.onEnd != nil {
		d.onEnd()
	}
}

// err holds back every batch while the doubt lasts.
func (d *doubt) err() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.markets) > 0 {
		return errInDoubt
	}
	return nil
}

// during returns a context that ends with the doubt.
func (d *doubt) during(ctx context.Context) (context.Context, context.CancelFunc) {
	d.mu.Lock()
	defer d.mu.Unlock()
	ctx, d.onEnd = context.WithCancel(ctx)
	if len(d.markets) == 0 {
		d.onEnd()
	}
	return ctx, d.onEnd
}

// surveyLosses answers each doubt with a survey, until ctx ends.
func (w *Worker) surveyLosses(ctx context.Context) {
	for {
		select {
		case <-w.markets.doubt.raised:
			w.surveyLoss(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (w *Worker) surveyLoss(ctx context.Context) {
	inDoubt, stop := w.markets.doubt.during(ctx)
	defer stop()
	if inDoubt.Err() != nil {
		return
	}
	w.Logger.Warn("all markets wait while the assignments topic is searched for what Redis lost", "topic", w.Topics.Assignments)
	var found survey.Markets
	err := backoff.RetryNotify(func() (err error) {
		if found == nil {
			found, err = survey.ReadAll(inDoubt, w.Kafka.Client, w.Topics.Assignments)
		}
		if err == nil {
			err = w.Store.Conclude(inDoubt, found.Survey())
		}
		if fatal(err) {
			return backoff.Permanent(err)
		}
		return err
	}, backoff.WithContext(backoff.NewConstantBackOff(surveyPause), inDoubt), func(err error, _ time.Duration) {
		w.Logger.Warn("the search for what Redis lost has failed, and is tried again", "cause", err.Error())
	})
	if err != nil && inDoubt.Err() == nil {
		w.Logger.Error("cannot search for what Redis lost", "cause", err.Error(), "remedy", "run preprocessor recover --all")
		<-inDoubt.Done()
	}
	_ = w.markets.poll(ctx) // the next poll reports a failure
}
