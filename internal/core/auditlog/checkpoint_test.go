package auditlog_test

import (
	"encoding/json"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"spoor/internal/core/seal"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestAnOfficerGetsCheckpointsAndProofs(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		keys := Must(seal.ReadPublicKeys(s.Config.Seal.PublicKeys))(t)
		ids := s.Writer().CreateAll(Event(t), Event(t), Event(t, Confidential...))
		Eventually(t, "a checkpoint covers them", func() bool { return Must(keys.Open(s.Officer().Get("/log/v1/checkpoint").Is(200).Body))(t).Size == 3 })

		fresh := s.Writer().Post(Events, Event(t)).Is(201)
		var proof seal.Proof
		OK(t, json.Unmarshal([]byte(s.Officer().Get("/log/v1/proof/"+fresh.Tree().Value("id")).Is(200).Body), &proof))
		checkpoint := Must(keys.Open(proof.Checkpoint))(t)
		OK(t, tlog.CheckRecord(proof.Hashes, checkpoint.Size, checkpoint.Root, proof.Position, tlog.RecordHash([]byte(proof.LeafHeader+fresh.Body))))

		s.Officer().Get("/log/v1/proof/" + ids[2]).Is(404)
		s.Chief().Get("/log/v1/proof/" + ids[2] + "?version=1").Is(200)
		s.Chief().Get("/log/v1/proof/" + ids[2] + "?version=2").Is(404)
		for _, path := range []string{"/log/v1/checkpoint", "/log/v1/proof/" + ids[0]} {
			s.Patient(Ann).Get(path).Is(403)
			s.Anonymous().Get(path).Is(401)
		}
	})
}
