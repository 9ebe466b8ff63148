package notice

import "time"

// Occurrences counts how often one thing has gone wrong.
type Occurrences struct {
	Count int64     `json:"count"`
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
	// Detail says what was wrong the last time.
	Detail string `json:"detail"`
}

// Occurred returns so many occurrences at one moment.
func Occurred(count int64, at time.Time, detail string) Occurrences {
	return Occurrences{Count: count, First: at, Last: at, Detail: detail}
}

func (o *Occurrences) add(more Occurrences) {
	o.Count += more.Count
	if more.First.Before(o.First) {
		o.First = more.First
	}
	if !more.Last.Before(o.Last) {
		o.Last, o.Detail = more.Last, more.Detail
	}
}
