package deploy_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/pod-security-admission/api"
	"k8s.io/pod-security-admission/policy"
)

const worker, gateway = "earmark-worker", "earmark-gateway"

func TestPodsMeetTheRestrictedStandard(t *testing.T) {
	evaluator, err := policy.NewEvaluator(policy.DefaultChecks(), nil)
	if err != nil {
		t.Fatal(err)
	}
	evaluate := func(pod *corev1.PodTemplateSpec) policy.AggregateCheckResult {
		restricted := api.LevelVersion{Level: api.LevelRestricted, Version: api.LatestVersion()}
		return policy.AggregateCheckResults(evaluator.EvaluatePod(restricted, &pod.ObjectMeta, &pod.Spec))
	}
	for _, dir := range kustomizations {
		for name, pod := range pods(t, dir) {
			if result := evaluate(pod); !result.Allowed {
				t.Errorf("%s: %s: %s", dir, name, result.ForbiddenDetail())
			}
			pod.Spec.SecurityContext = nil
			if evaluate(pod).Allowed {
				t.Errorf("%s: %s is allowed even without its security context", dir, name)
			}
		}
	}
}

func TestGracePeriodOutlastsTheDrain(t *testing.T) {
	const leaveAndFlush = 10 * time.Second
	for _, name := range []string{worker, gateway} {
		pod := pods(t, production)[name].Spec
		var drain time.Duration
		for _, arg := range pod.Containers[0].Args {
			if value, ok := strings.CutPrefix(arg, "--drain-timeout="); ok {
				drain, _ = time.ParseDuration(value)
			}
		}
		grace := time.Duration(*pod.TerminationGracePeriodSeconds) * time.Second
		if hooks := pod.Containers[0].Lifecycle; hooks != nil {
			grace -= time.Duration(hooks.PreStop.Sleep.Seconds) * time.Second
		}
		if drain <= 0 || grace < drain+leaveAndFlush {
			t.Errorf("%s: grace period %v, drain %v; want %v between them", name, grace, drain, leaveAndFlush)
		}
	}
}

func selects(t *testing.T, selector *metav1.LabelSelector, set map[string]string) bool {
	t.Helper()
	parsed, err := metav1.LabelSelectorAsSelector(selector)
	if err != nil {
		t.Fatal(err)
	}
	return parsed.Matches(labels.Set(set))
}

func TestSelectorsPickTheirOwnPodsOnly(t *testing.T) {
	for _, dir := range kustomizations {
		workloads := pods(t, dir)
		check := func(kind, owner string, selector *metav1.LabelSelector) {
			if workloads[owner] == nil {
				t.Errorf("%s: %s %s is named after no workload", dir, kind, owner)
			}
			for name, pod := range workloads {
				if got := selects(t, selector, pod.Labels); got != (name == owner) {
					t.Errorf("%s: %s %s selects %s: %v", dir, kind, owner, name, got)
				}
			}
		}
		for _, o := range all[*appsv1.Deployment](t, dir) {
			check(o.Kind, o.Name, o.Spec.Selector)
			for _, spread := range o.Spec.Template.Spec.TopologySpreadConstraints {
				check("spread", o.Name, spread.LabelSelector)
			}
		}
		for _, o := range all[*corev1.Service](t, dir) {
			check(o.Kind, o.Name, &metav1.LabelSelector{MatchLabels: o.Spec.Selector})
		}
		for _, o := range all[*networkingv1.NetworkPolicy](t, dir) {
			check(o.Kind, o.Name, &o.Spec.PodSelector)
		}
		budgets := all[*policyv1.PodDisruptionBudget](t, dir)
		for _, o := range budgets {
			check(o.Kind, o.Name, o.Spec.Selector)
		}
		if !slices.ContainsFunc(budgets, func(o *policyv1.PodDisruptionBudget) bool { return o.Name == worker }) {
			t.Errorf("%s: the workers have no disruption budget", dir)
		}
	}
}

func TestWorkersAndGatewaysAreScraped(t *testing.T) {
	monitor := one[*monitoringv1.ServiceMonitor](t, production)
	services := all[*corev1.Service](t, production)
	for _, name := range []string{worker, gateway} {
		service := services[slices.IndexFunc(services, func(s *corev1.Service) bool { return s.Name == name })]
		port := pods(t, production)[name].Spec.Containers[0].Ports[0].Name
		if !selects(t, &monitor.Spec.Selector, service.Labels) || monitor.Spec.Endpoints[0].Port != service.Spec.Ports[0].Name {
			t.Errorf("the ServiceMonitor misses %s", name)
		}
		// Callers must not be sent to a gateway that is not ready.
		if service.Spec.Ports[0].TargetPort.StrVal != port || service.Spec.PublishNotReadyAddresses != (name == worker) {
			t.Errorf("%s must lead to port %s of every worker, ready or not, or of each ready gateway", name, port)
		}
		if !slices.ContainsFunc(all[*networkingv1.NetworkPolicy](t, production), func(p *networkingv1.NetworkPolicy) bool {
			return p.Name == name && p.Spec.Ingress[0].Ports[0].Port.StrVal == port
		}) {
			t.Errorf("no NetworkPolicy admits Prometheus to port %s of %s", port, name)
		}
	}
}
