package kafkaconn

import (
	"context"
	"time"
)

// The tests are in another package, since testrig imports this one.

var AWSError = awsError

// Ping makes one request, with no retry.
func (c *Conn) Ping(ctx context.Context) error {
	_, err := c.describeCluster(ctx)
	return err
}

// FetchToken asks the token endpoint once.
func (f OAuthFlags) FetchToken(ctx context.Context) (string, time.Time, error) {
	endpoint, err := f.endpoint()
	if err != nil {
		return "", time.Time{}, err
	}
	return endpoint.fetch(ctx)
}
