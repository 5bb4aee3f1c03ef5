package review

import (
	"context"
	"slices"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/core/auditlog"
	"spoor/profiles"
	"spoor/store"
)

// Outcome is what an officer made of a signal.
type Outcome string

// The outcomes. Justified and Unjustified are said of the access.
const (
	Justified     Outcome = "justified"
	Unjustified   Outcome = "unjustified"
	Investigating Outcome = "investigating"
)

// Outcomes lists them.
var Outcomes = []Outcome{Justified, Unjustified, Investigating}

// Closes reports whether the outcome ends the review of a signal.
func (o Outcome) Closes() bool { return o != Investigating }

// Verdict is an officer's judgement of a signal. A later one replaces it, and both stay in the log.
type Verdict struct {
	Action
	Outcome Outcome
}

func (l *ledger) addVerdict(action Action, event *fhir.Node) {
	id := detail(event, auditlog.SignalDetail)
	date, _, ok := parseID(id)
	if !ok {
		return
	}
	if l.verdicts[date] == nil {
		l.verdicts[date] = map[string][]Verdict{}
	}
	// Only the latest verdicts are shown. All stay in the log.
	const kept = 20
	verdicts := l.verdicts[date][id]
	if at := slices.IndexFunc(verdicts, func(v Verdict) bool { return v.confidential == action.confidential }); at >= 0 && len(verdicts) >= kept {
		verdicts[at].count(l, -1)
		verdicts = slices.Delete(verdicts, at, at+1)
	}
	l.verdicts[date][id] = append(verdicts, Verdict{action, Outcome(detail(event, verdictDetail))})
	action.count(l, 1)
	l.invalidate(date)
}

func (l *ledger) verdictsOn(date store.Day, id string, s clearance) []Verdict {
	return slices.DeleteFunc(slices.Clone(l.verdicts[date][id]), func(v Verdict) bool { return v.confidential && s != withConfidential })
}

// ErrOwnSignal refuses any verdict by an officer on a signal about their own use of data.
var ErrOwnSignal = &auth.Forbidden{Reason: "this signal is about your own access, so another officer must judge it"}

// Judge records a verdict, and returns the signal with it.
func (v *View) Judge(ctx context.Context, id string, outcome Outcome, remark Remark) (Signal, error) {
	if err := v.reading.Caller.Require(scope.Review); err != nil {
		return Signal{}, err
	}
	var faults fhir.Faults
	remark.clean(&faults)
	if !slices.Contains(Outcomes, outcome) {
		faults.Add("verdict", fhir.IssueCodeInvalid, "must be justified, unjustified or investigating")
	}
	if faults != nil {
		return Signal{}, faults
	}
	var own bool
	v.ledger.withLock(func() { own = v.self.isUserIn(v.ledger.raisedByID(id, v.clearance)) })
	if own {
		return Signal{}, ErrOwnSignal
	}
	s, err := v.Signal(ctx, id)
	if err != nil {
		return s, err
	}
	layout, open := profiles.Layout{Type: profiles.VerdictEvent, Action: "C"}, *v
	open.clearance = withoutConfidential
	// The verdict would tell of a confidential entry if the signal rests on one, or is raised only with one.
	if s.raised.confidential || open.find(id) == nil {
		layout.Labels = []fhir.Coding{profiles.Restricted}
	}
	if err := v.record(ctx, layout, remark,
		profiles.DetailOf(auditlog.SignalDetail, id), profiles.DetailOf(ruleDetail, string(s.Rule)), profiles.DetailOf(verdictDetail, string(outcome))); err != nil {
		return s, err
	}
	if judged, err := v.Signal(ctx, id); err == nil {
		s = judged
	}
	return s, nil
}
