package kafkaconn_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/testrig"
)

const (
	awsRegion = "eu-west-1"
	awsSecret = "made-up/secret+key"
)

// useAWSKeys gives the SDK static keys, and no other place to look for any.
func useAWSKeys(t *testing.T) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CONFIG_FILE", testrig.WriteFile(t, "config", ""))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", testrig.WriteFile(t, "credentials", ""))
	t.Setenv("AWS_ACCESS_KEY_ID", "FIRSTKEY")
	t.Setenv("AWS_SECRET_ACCESS_KEY", awsSecret)
	t.Setenv("AWS_SESSION_TOKEN", "made-up/session=")
	t.Setenv("AWS_REGION", awsRegion)
}

// signedBy checks a token by Signature Version 4, without the SDK. It returns the
// access key, or nothing for a token that MSK should refuse.
func signedBy(token string) string {
	address, _ := base64.RawURLEncoding.DecodeString(token)
	request, err := url.Parse(string(address))
	if err != nil {
		return ""
	}
	query := request.Query()
	signature := query.Get("X-Amz-Signature")
	query.Del("X-Amz-Signature")
	query.Del("User-Agent")
	accessKey, _, _ := strings.Cut(query.Get("X-Amz-Credential"), "/")
	date := query.Get("X-Amz-Date")
	day, _, _ := strings.Cut(date, "T")
	scope := []string{day, awsRegion, "kafka-cluster", "aws4_request"}

	canonical := fmt.Sprintf("GET\n/\n%s\nhost:kafka.%s.amazonaws.com\n\nhost\n%x", query.Encode(), awsRegion, sha256.Sum256(nil))
	signed := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", date, strings.Join(scope, "/"), sha256.Sum256([]byte(canonical)))
	sum := []byte("AWS4" + awsSecret)
	for _, part := range append(scope, signed) {
		mac := hmac.New(sha256.New, sum)
		mac.Write([]byte(part))
		sum = mac.Sum(nil)
	}
	if hex.EncodeToString(sum) != signature || query.Get("Action") != "kafka-cluster:Connect" || !query.Has("X-Amz-Security-Token") {
		return ""
	}
	return accessKey
}

func judgeAsMSK(token string, answer *kmsg.SASLAuthenticateResponse) {
	if signedBy(token) == "" {
		refuse(answer, "Access denied")
	}
}

func TestIAMLoginsAreRenewedWithTheLatestKeys(t *testing.T) {
	useAWSKeys(t)
	broker := startTokenBroker(t, judgeAsMSK)
	conn, err := kafkaconn.Flags{Brokers: broker.addresses, SASL: "aws-iam"}.Connect(t.Context())
	testrig.Check(t, err)
	defer conn.Close()
	if key := signedBy(broker.latestToken()); key != "FIRSTKEY" {
		t.Fatalf("the first login was signed by %q", key)
	}
	t.Setenv("AWS_ACCESS_KEY_ID", "SECONDKEY")
	testrig.Eventually(t, "a login with the new key", func() bool {
		testrig.Check(t, conn.Ping(t.Context()))
		return signedBy(broker.latestToken()) == "SECONDKEY"
	})
}

func TestARefusedRenewalIsLeftToANewConnection(t *testing.T) {
	useAWSKeys(t)
	var refusing atomic.Bool
	broker := startTokenBroker(t, func(_ string, answer *kmsg.SASLAuthenticateResponse) {
		if refusing.Load() {
			refuse(answer, "Cannot change principals during re-authentication")
		}
	})
	conn, err := kafkaconn.Flags{Brokers: broker.addresses, SASL: "aws-iam"}.Connect(t.Context())
	testrig.Check(t, err)
	defer conn.Close()
	refusing.Store(true)
	testrig.Eventually(t, "a renewal", func() bool {
		err = conn.Ping(t.Context())
		return err != nil
	})
	if !strings.Contains(err.Error(), "renewing the login") || kafkawire.Permanent(err) {
		t.Errorf("a refused renewal gave %v, permanent: %t", err, kafkawire.Permanent(err))
	}
	testrig.Eventually(t, "a new connection to be refused for good", func() bool {
		err = conn.Ping(t.Context())
		return kafkawire.Permanent(err)
	})
	refusing.Store(false)
	testrig.Check(t, conn.CheckTopics(t.Context(), "topic"))
}

func TestIAMSaysWhatIsWrongAndKeepsSecrets(t *testing.T) {
	broker := startTokenBroker(t, judgeAsMSK)
	for name, c := range map[string]struct{ variable, value, mechanism, want string }{
		"wrong secret":    {"AWS_SECRET_ACCESS_KEY", awsSecret + "x", "aws-iam", "Access denied"},
		"wrong region":    {"AWS_REGION", "us-east-1", "aws-iam", "Access denied"},
		"no region":       {"AWS_REGION", "", "aws-iam", "AWS_REGION"},
		"unknown profile": {"AWS_PROFILE", "staging", "aws-iam", "staging"},
		"Java's name":     {"AWS_REGION", awsRegion, "AWS_MSK_IAM", "or aws-iam"},
	} {
		t.Run(name, func(t *testing.T) {
			useAWSKeys(t)
			t.Setenv(c.variable, c.value)
			_, err := kafkaconn.Flags{Brokers: broker.addresses, SASL: c.mechanism}.Connect(t.Context())
			if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "made-up") {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestACredentialProcessIsNotQuoted(t *testing.T) {
	_, err := processcreds.NewProvider("echo export AWS_SECRET_ACCESS_KEY=" + awsSecret).Retrieve(t.Context())
	if err == nil {
		t.Fatal("the SDK accepts what is not JSON")
	}
	if said := kafkaconn.AWSError(err).Error(); strings.Contains(said, awsSecret) || !strings.Contains(said, "credential_process") {
		t.Errorf("got %s", said)
	}
}
