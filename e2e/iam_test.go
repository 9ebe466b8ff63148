package e2e

import (
	"encoding/base64"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
)

func TestEveryKafkaCommandLogsInByIAM(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t)
	s := &site{t: t, kafka: k, redis: testrig.StartRedis(t), job: k.NewJob(t, 1)}
	var accessKeys sync.Map // that the broker has seen
	k.Fake.Control(func(request kmsg.Request) (kmsg.Response, error, bool) {
		k.Fake.KeepControl()
		if login, ok := request.(*kmsg.SASLAuthenticateRequest); ok {
			_, token, _ := strings.Cut(string(login.SASLAuthBytes), "auth=Bearer ")
			signed, _ := base64.RawURLEncoding.DecodeString(strings.TrimRight(token, "\x01"))
			_, credential, _ := strings.Cut(string(signed), "X-Amz-Credential=")
			accessKey, _, _ := strings.Cut(credential, "%2F")
			accessKeys.Store(accessKey, true)
		}
		key := kmsg.Key(request.Key())
		return request.ResponseKind(), nil, key == kmsg.SASLHandshake || key == kmsg.SASLAuthenticate
	})
	// Each command has an access key of its own, and no other place to look for one.
	empty := testrig.WriteFile(t, "aws", "")
	command := func(accessKey, name string, args ...string) *exec.Cmd {
		cmd := s.workerSettings().with(variables{"KAFKA_SASL": "aws-iam"}).command(t, name, args...)
		cmd.Env = slices.DeleteFunc(cmd.Env, func(variable string) bool { return strings.HasPrefix(variable, "AWS_") })
		cmd.Env = append(cmd.Env, "AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE="+empty, "AWS_SHARED_CREDENTIALS_FILE="+empty,
			"AWS_REGION=eu-west-1", "AWS_ACCESS_KEY_ID="+accessKey, "AWS_SECRET_ACCESS_KEY=made-up")
		return cmd
	}

	s.plan("a,5\n", "")
	worker := testrig.Start(t, command("worker", "worker"))
	s.send(orders("o", 3, "a")...)
	s.books(3)
	worker.Stop()

	resources := testrig.WriteFile(t, "resources.csv", "id,capacity\na,2\n")
	forecast := testrig.WriteFile(t, "forecast.csv", "eligible,count\na,3\n")
	commands := map[string][]string{
		"check":    {"preprocessor", "check"},
		"forecast": {"preprocessor", "forecast"},
		"redrive":  {"preprocessor", "redrive"},
		"recover":  {"preprocessor", "recover", "--settle=1s"},
		"backtest": {"backtest", "--resources", resources, "--forecast", forecast, "--assignments-topic="},
	}
	for name, words := range commands {
		if result := testrig.Exec(t, command(name, words[0], words[1:]...)); result.Code != 0 {
			t.Errorf("%s: exit status %d\n%s%s", name, result.Code, result.Stdout, result.Stderr)
		}
	}
	commands["worker"] = nil
	for name := range commands {
		if _, seen := accessKeys.Load(name); !seen {
			t.Errorf("%s did not log in", name)
		}
	}
}
