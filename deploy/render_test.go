// Package deploy_test checks the manifests as far as that can be done without a
// cluster. The tests in ../e2e run the binaries as the manifests would.
package deploy_test

import (
	"errors"
	"os/exec"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
)

const (
	base       = "k8s"
	dev        = "overlays/dev"
	production = "overlays/production"
)

var kustomizations = []string{base, dev, production}

// decode refuses unknown kinds, unknown or repeated fields and wrong types.
func decode(document string) (runtime.Object, error) {
	scheme := runtime.NewScheme()
	err := errors.Join(corev1.AddToScheme(scheme), appsv1.AddToScheme(scheme), batchv1.AddToScheme(scheme),
		policyv1.AddToScheme(scheme), networkingv1.AddToScheme(scheme), monitoringv1.AddToScheme(scheme))
	if err != nil {
		return nil, err
	}
	// KEDA's types come only with its whole operator, so its objects stay untyped.
	for _, kind := range []string{"ScaledObject", "TriggerAuthentication"} {
		scheme.AddKnownTypeWithName(schema.GroupVersionKind{Group: "keda.sh", Version: "v1alpha1", Kind: kind}, &unstructured.Unstructured{})
	}
	object, _, err := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer().Decode([]byte(document), nil, nil)
	return object, err
}

var rendered = map[string]string{}

// kustomize runs the Kustomize that go.mod names, which kubectl also embeds.
func kustomize(t *testing.T, dir string) string {
	t.Helper()
	if _, done := rendered[dir]; !done {
		var complaints strings.Builder
		cmd := exec.Command("go", "tool", "kustomize", "build", dir)
		cmd.Stderr = &complaints
		out, err := cmd.Output()
		if err != nil || strings.Contains(complaints.String(), "Warning") {
			t.Fatalf("kustomize build %s: %v\n%s", dir, err, &complaints)
		}
		rendered[dir] = string(out)
	}
	return rendered[dir]
}

// all returns a kustomization's objects of one type.
func all[T runtime.Object](t *testing.T, dir string) []T {
	t.Helper()
	var found []T
	for document := range strings.SplitSeq(kustomize(t, dir), "\n---\n") {
		object, err := decode(document)
		if err != nil {
			t.Fatalf("%s: %v\n%s", dir, err, document)
		}
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

// one returns a kustomization's only object of a type.
func one[T runtime.Object](t *testing.T, dir string) T {
	t.Helper()
	found := all[T](t, dir)
	if len(found) != 1 {
		t.Fatalf("%s has %d of %T, want 1", dir, len(found), *new(T))
	}
	return found[0]
}

// pods returns the pod template of every workload, by the workload's name.
func pods(t *testing.T, dir string) map[string]*corev1.PodTemplateSpec {
	t.Helper()
	templates := map[string]*corev1.PodTemplateSpec{}
	for _, deployment := range all[*appsv1.Deployment](t, dir) {
		templates[deployment.Name] = &deployment.Spec.Template
	}
	job := one[*batchv1.CronJob](t, dir)
	templates[job.Name] = &job.Spec.JobTemplate.Spec.Template
	return templates
}

func TestManifestsDecodeStrictly(t *testing.T) {
	for _, dir := range kustomizations {
		if n := len(all[runtime.Object](t, dir)); n < 8 {
			t.Errorf("%s has %d objects, fewer than the base's 8", dir, n)
		}
	}
}

func TestDecodingCatchesAMisspeltField(t *testing.T) {
	_, err := decode("apiVersion: apps/v1\nkind: Deployment\nspec:\n  template:\n    spec:\n      runasuser: 1\n")
	if !runtime.IsStrictDecodingError(err) {
		t.Errorf("got %v, want an unknown field", err)
	}
}
