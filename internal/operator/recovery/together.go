package recovery

import "golang.org/x/sync/errgroup"

// marketsAtOnce is how many markets wait for Redis together. Each takes dozens of round trips.
const marketsAtOnce = 16

// together does some work for each market, and returns the results and the errors in the markets' order.
func together[Market, Result any](markets []Market, work func(Market) (Result, error)) (results []Result, failures []error) {
	all := make([]Result, len(markets))
	errs := make([]error, len(markets))
	var group errgroup.Group
	group.SetLimit(marketsAtOnce)
	for i, m := range markets {
		group.Go(func() error {
			all[i], errs[i] = work(m)
			return nil // one market's failure must not end the others' work
		})
	}
	_ = group.Wait()
	for i, err := range errs {
		if err != nil {
			failures = append(failures, err)
			continue
		}
		results = append(results, all[i])
	}
	return results, failures
}
