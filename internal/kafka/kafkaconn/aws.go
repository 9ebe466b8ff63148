package kafkaconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/aws/aws-msk-iam-sasl-signer-go/signer"
	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/segmentio/kafka-go/sasl"
)

// roleSession names an assumed role's session where the user has not. The name is part
// of the principal, which a broker will not let change when a login is renewed, and
// the SDK would make up another each time.
const roleSession = "earmark"

// awsIAM logs in to Amazon MSK, whose token is a request signed with AWS credentials.
func awsIAM() (sasl.Mechanism, error) {
	settings, err := loadAWS(context.Background()) // reads only variables and files
	if err != nil {
		return nil, fmt.Errorf("--kafka-sasl aws-iam: %w", err)
	}
	if settings.Region == "" {
		return nil, errors.New("--kafka-sasl aws-iam needs the cluster's region in AWS_REGION, or in the AWS profile")
	}
	keys := &expiring[aws.Credentials]{fetch: fetchAWSKeys}
	sign := func(ctx context.Context) (string, error) {
		current, err := keys.get(ctx)
		if err != nil {
			return "", err
		}
		provider := credentials.StaticCredentialsProvider{Value: current}
		token, _, err := signer.GenerateAuthTokenFromCredentialsProvider(ctx, settings.Region, provider)
		return token, err
	}
	return bearer{token: sign, refused: keys.discard}, nil
}

func loadAWS(ctx context.Context) (aws.Config, error) {
	return config.LoadDefaultConfig(ctx,
		config.WithAssumeRoleCredentialOptions(func(o *stscreds.AssumeRoleOptions) {
			o.RoleSessionName = cmp.Or(o.RoleSessionName, roleSession)
		}),
		config.WithWebIdentityRoleCredentialOptions(func(o *stscreds.WebIdentityRoleOptions) {
			o.RoleSessionName = cmp.Or(o.RoleSessionName, roleSession)
		}))
}

// fetchAWSKeys loads the settings anew. The SDK's own cache would keep a file's keys for
// ever, and a role's until their last second, when MSK refuses them as "Session too short".
func fetchAWSKeys(ctx context.Context) (keys aws.Credentials, expires time.Time, err error) {
	settings, err := loadAWS(ctx)
	if err == nil {
		keys, err = settings.Credentials.Retrieve(ctx)
	}
	if err != nil {
		return keys, expires, awsError(err)
	}
	if keys.CanExpire {
		expires = keys.Expires
	}
	return keys, expires, nil
}

// awsError leaves out what a credential_process printed, which the SDK quotes, keys and
// all. It wraps no network error, which would be taken for the broker's.
func awsError(err error) error {
	cause := err.Error()
	if strings.Contains(cause, "parse failed of process output") {
		cause = "the profile's credential_process does not print the JSON that AWS asks for"
	}
	return fmt.Errorf("cannot get AWS credentials: %s", cause)
}
