package e2e

import (
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"earmark/internal/testrig"
)

// manifest holds what these tests read of a Kubernetes object. The deploy
// module checks the whole against the real types.
type manifest struct {
	Kind     string
	Metadata struct{ Name string }
	Data     map[string]string
	Spec     struct {
		Template    struct{ Spec podSpec }
		JobTemplate struct {
			Spec struct{ Template struct{ Spec podSpec } }
		} `yaml:"jobTemplate"`
	}
}

type podSpec struct {
	Containers []containerSpec
	Volumes    []struct {
		Name      string
		ConfigMap objectRef `yaml:"configMap"`
		Secret    struct {
			Name string `yaml:"secretName"`
		}
	}
}

type objectRef struct {
	Name     string
	Optional bool
}

type containerSpec struct {
	Command, Args []string
	EnvFrom       []struct {
		ConfigMap objectRef `yaml:"configMapRef"`
		Secret    objectRef `yaml:"secretRef"`
	} `yaml:"envFrom"`
	Env []struct {
		Name, Value string
		ValueFrom   struct {
			Field struct{ Resource string } `yaml:"resourceFieldRef"`
		} `yaml:"valueFrom"`
	}
	Ports []struct {
		Name   string
		Number int `yaml:"containerPort"`
	}
	Mounts []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
	Resources struct{ Requests map[string]string }
	Startup   probeSpec `yaml:"startupProbe"`
	Liveness  probeSpec `yaml:"livenessProbe"`
	Readiness probeSpec `yaml:"readinessProbe"`
}

type probeSpec struct {
	Get struct{ Path, Port string } `yaml:"httpGet"`
}

// kubelet starts pods as processes. Only addresses and mount points differ from the manifests.
type kubelet struct {
	t                *testing.T
	pods             map[string]podSpec
	stores           map[string]map[string]string // ConfigMaps and Secrets
	kafkaAt, redisAt string
}

func newKubelet(t *testing.T, kustomization, kafkaAt, redisAt string) *kubelet {
	t.Helper()
	deploy := filepath.Join(testrig.Root(t), "deploy")
	if out, err := exec.Command("go", "-C", deploy, "tool", "kustomize", "version").CombinedOutput(); err != nil {
		testrig.Missing(t, fmt.Sprintf("Kustomize cannot be built (%v): %s", err, out))
	}
	rendered := testrig.Exec(t, exec.Command("go", "-C", deploy, "tool", "kustomize", "build", kustomization))
	if rendered.Code != 0 {
		t.Fatal(rendered.Stderr)
	}
	k := &kubelet{t: t, pods: map[string]podSpec{}, stores: map[string]map[string]string{}, kafkaAt: kafkaAt, redisAt: redisAt}
	for document := range strings.SplitSeq(rendered.Stdout, "\n---\n") {
		var object manifest
		testrig.Check(t, yaml.Unmarshal([]byte(document), &object))
		switch object.Kind {
		case "ConfigMap":
			k.stores[object.Metadata.Name] = object.Data
		case "Secret":
			k.stores[object.Metadata.Name] = map[string]string{}
			for key, encoded := range object.Data {
				value, err := base64.StdEncoding.DecodeString(encoded)
				testrig.Check(t, err)
				k.stores[object.Metadata.Name][key] = string(value)
			}
		case "Deployment":
			k.pods[object.Metadata.Name] = object.Spec.Template.Spec
		case "CronJob":
			k.pods[object.Metadata.Name] = object.Spec.JobTemplate.Spec.Template.Spec
		}
	}
	return k
}

func (k *kubelet) store(ref objectRef) map[string]string {
	data, found := k.stores[ref.Name]
	if !found && !ref.Optional {
		k.t.Fatalf("no ConfigMap or Secret is named %q", ref.Name)
	}
	return data
}

// prepare returns a pod's command, and the loopback address of each named port.
func (k *kubelet) prepare(name string) (*exec.Cmd, map[string]string) {
	pod := k.pods[name]
	container := pod.Containers[0]
	env := map[string]string{}
	for _, from := range container.EnvFrom {
		maps.Copy(env, k.store(objectRef{from.ConfigMap.Name + from.Secret.Name, from.ConfigMap.Optional || from.Secret.Optional}))
	}
	for _, variable := range container.Env {
		env[variable.Name] = variable.Value
		if resource, ok := strings.CutPrefix(variable.ValueFrom.Field.Resource, "requests."); ok {
			env[variable.Name] = container.Resources.Requests[resource] + "B" // Go spells 512Mi as 512MiB
		}
	}

	var swaps []string
	addresses := map[string]string{}
	for _, port := range container.Ports {
		addresses[port.Name] = testrig.Loopback(testrig.FreePort(k.t))
		swaps = append(swaps, fmt.Sprint("=:", port.Number), "="+addresses[port.Name])
	}
	for _, mount := range container.Mounts {
		dir := k.t.TempDir()
		swaps = append(swaps, "="+mount.Path+"/", "="+dir+"/")
		for _, volume := range pod.Volumes {
			if volume.Name == mount.Name {
				for file, content := range k.store(objectRef{Name: volume.ConfigMap.Name + volume.Secret.Name}) {
					testrig.Check(k.t, os.WriteFile(filepath.Join(dir, file), []byte(content), 0o400))
				}
			}
		}
	}
	return k.contain(slices.Concat(container.Command, container.Args), env, swaps...), addresses
}

// contain gives a command line only its own environment, with the test's servers in it.
func (k *kubelet) contain(argv []string, env map[string]string, swaps ...string) *exec.Cmd {
	scheme, _, isURL := strings.Cut(env["EARMARK_REDIS_URL"], "://")
	if !isURL || env["EARMARK_KAFKA_BROKERS"] == "" {
		k.t.Fatalf("%v is not told where Kafka and Redis are", argv)
	}
	swap := strings.NewReplacer(swaps...).Replace
	cmd := testrig.Command(testrig.Binary(k.t, argv[0]))
	for _, arg := range argv[1:] {
		if arg = swap(arg); strings.Contains(arg, "=:") {
			k.t.Fatalf("%s listens on a port that its container does not declare", arg)
		}
		cmd.Args = append(cmd.Args, arg)
	}
	cmd.Env = nil
	for name, value := range env {
		cmd.Env = append(cmd.Env, swap(name+"="+value))
	}
	cmd.Env = append(cmd.Env, "EARMARK_KAFKA_BROKERS="+k.kafkaAt, "EARMARK_REDIS_URL="+scheme+"://"+k.redisAt) // the last of a name counts
	return cmd
}

// httpGet returns a page's status and body, or 0 and the error.
func httpGet(addr, path string) (int, string) {
	res, err := (&http.Client{Timeout: testrig.Patience}).Get("http://" + addr + path)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = res.Body.Close() }()
	body, err := io.ReadAll(res.Body)
	if err != nil {
		return 0, err.Error()
	}
	return res.StatusCode, string(body)
}

// waitHTTP waits for a page of a worker to have a status, and returns its body.
func waitHTTP(t *testing.T, worker *testrig.Process, addr, path string, want int) (body string) {
	t.Helper()
	testrig.Retry(t, fmt.Sprint(path, " to answer ", want), func() error {
		if worker.Exited() || addr == "" {
			t.Fatalf("nothing serves %s at %q", path, addr)
		}
		var code int
		code, body = httpGet(addr, path)
		if code != want {
			return fmt.Errorf("%d %s", code, body)
		}
		return nil
	})
	return body
}
