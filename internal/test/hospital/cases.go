package hospital

import (
	"math/rand/v2"
	"time"

	"spoor/internal/test/sample"
)

// Case is suspicious behaviour that is planted in the log, with the signal that it should raise.
type Case struct {
	Rule, Day string
	// User and Subject are as the CSV writes them. One may be "", for any.
	User, Subject string

	looks []Look
}

// Rules lists the kinds of case.
var Rules = []string{"many-subjects", "many-users", "odd-hours", "refused", "emergency", "watched"}

// Planted gives the cases. They fall in the second half of the log and before its last
// day, on staff at work, and never twice on one user's day.
func (h Hospital) Planted() (cases []Case) {
	r, taken := h.random(forCases, 0, 0), map[[2]int]bool{}
	for n := range h.Cases * len(Rules) {
		rule := Rules[n%len(Rules)]
		for range 1000 {
			user, day := r.IntN(h.Staff), h.lastDay()-1-r.IntN(max(h.Days/2-1, 1))
			start, works := h.shift(user, day)
			p := h.person(user)
			// Hours are odd only for someone who has worked by day for some weeks.
			byDay := (p.role == dayNurse || p.role == doctor || p.role == deskClerk) && p.joined == 0
			if works && start < 20 && p.role != systemAccount && p.role != analyst && !taken[[2]int{user, day}] && (byDay || rule != "odd-hours") {
				taken[[2]int{user, day}] = true
				cases = append(cases, h.plant(r, rule, user, day, start))
				break
			}
		}
	}
	return cases
}

func (h Hospital) plant(r *rand.Rand, rule string, user, day int, start float64) Case {
	c := Case{Rule: rule, Day: h.at(day, 12).Format(time.DateOnly), User: UserName(user)}
	add := func(user, patient int, hour float64) *Look {
		c.looks = append(c.looks, Look{Sender: Records, User: user, Patient: patient, Time: h.at(day, hour)})
		return &c.looks[len(c.looks)-1]
	}
	patient, hour := h.anyPatient(r), start+6*r.Float64()
	switch rule {
	case "many-subjects": // on top of their normal work, a user looks at three to eight times as many people
		people := map[int]bool{}
		for _, look := range h.work(user, day) {
			people[look.Patient] = true
		}
		for range int(float64(max(len(people), 10)) * (3 + 5*r.Float64())) {
			add(user, h.anyPatient(r), start+7*r.Float64())
		}
	case "many-users": // many users look at one well-known patient
		c.User, c.Subject = "", "BSN "+sample.BSN(patient)
		curious := 18 + r.IntN(25)
		for _, other := range r.Perm(h.Staff) {
			if from, works := h.shift(other, day); works && from < 20 && roleOf(other) != systemAccount && len(c.looks) < curious {
				add(other, patient, from+7*r.Float64())
			}
		}
	case "odd-hours": // a visit in the night, which may run past midnight
		hour = []float64{0.5, 1.5, 2.5, 3, 23.5}[r.IntN(5)]
		for i := range 3 + r.IntN(10) {
			add(user, h.anyPatient(r), hour+float64(min(i, 1))*0.9*r.Float64())
		}
	case "refused":
		span := 0.05 + 0.35*r.Float64()
		for range 8 + r.IntN(18) {
			add(user, h.anyPatient(r), hour+span*r.Float64()).Refused = true
		}
	case "emergency":
		for range 1 + r.IntN(5) {
			add(user, patient, hour+0.3*r.Float64()).Emergency = true
		}
	case "watched":
		c.Subject = "BSN " + sample.BSN(Watched)
		for range 1 + r.IntN(3) {
			add(user, Watched, hour+0.3*r.Float64())
		}
	}
	return c
}
