{
  "patcher": {
    "fileversion": 1,
    "appversion": {"major": 8, "minor": 5, "revision": 0, "architecture": "x64", "modernui": 1},
    "classnamespace": "box",
    "rect": [60, 60, 760, 520],
    "boxes": [
      {"box": {"id": "comment-0", "maxclass": "comment", "numinlets": 1, "numoutlets": 0, "patching_rect": [30, 10, 600, 34], "text": "Play Greensleeves into your microphone. The host listens to it directly. Max plays the accompaniment on MIDI, and adds an echo from mark B on."}},
      {"box": {"id": "comment-1", "maxclass": "comment", "numinlets": 1, "numoutlets": 0, "patching_rect": [30, 60, 600, 20], "text": "Start the host, and turn the audio on."}},
      {"box": {"id": "launch", "maxclass": "message", "numinlets": 2, "numoutlets": 1, "patching_rect": [30, 85, 251.0, 22], "text": "launch --score greensleeves --no-synth", "outlettype": [""]}},
      {"box": {"id": "quit", "maxclass": "message", "numinlets": 2, "numoutlets": 1, "patching_rect": [30, 115, 40.0, 22], "text": "quit", "outlettype": [""]}},
      {"box": {"id": "script", "maxclass": "newobj", "numinlets": 1, "numoutlets": 2, "patching_rect": [30, 155, 338.0, 22], "text": "node.script collaparte-host.js @autostart 1 @defer 1", "outlettype": ["", ""]}},
      {"box": {"id": "log", "maxclass": "newobj", "numinlets": 1, "numoutlets": 0, "patching_rect": [30, 190, 78.0, 22], "text": "print host"}},
      {"box": {"id": "again", "maxclass": "message", "numinlets": 2, "numoutlets": 1, "patching_rect": [30, 235, 78.0, 22], "text": "gotobeat 0", "outlettype": [""]}},
      {"box": {"id": "collaparte", "maxclass": "newobj", "numinlets": 2, "numoutlets": 8, "patching_rect": [30, 270, 400, 22], "text": "collaparte", "outlettype": ["", "", "", "", "", "", "", ""]}},
      {"box": {"id": "out", "maxclass": "newobj", "numinlets": 3, "numoutlets": 0, "patching_rect": [30, 330, 59.0, 22], "text": "noteout"}},
      {"box": {"id": "marks", "maxclass": "newobj", "numinlets": 3, "numoutlets": 3, "patching_rect": [140, 310, 59.0, 22], "text": "sel A B", "outlettype": ["", "", ""]}},
      {"box": {"id": "dry", "maxclass": "message", "numinlets": 2, "numoutlets": 1, "patching_rect": [140, 345, 53.0, 22], "text": "0. 300", "outlettype": [""]}},
      {"box": {"id": "wet", "maxclass": "message", "numinlets": 2, "numoutlets": 1, "patching_rect": [200, 345, 59.0, 22], "text": "0.5 300", "outlettype": [""]}},
      {"box": {"id": "level", "maxclass": "newobj", "numinlets": 2, "numoutlets": 2, "patching_rect": [140, 380, 47.0, 22], "text": "line~", "outlettype": ["", ""]}},
      {"box": {"id": "microphone", "maxclass": "ezadc~", "numinlets": 1, "numoutlets": 2, "patching_rect": [480, 270, 45, 45], "outlettype": ["", ""]}},
      {"box": {"id": "store", "maxclass": "newobj", "numinlets": 1, "numoutlets": 1, "patching_rect": [480, 330, 78.0, 22], "text": "tapin~ 400", "outlettype": [""]}},
      {"box": {"id": "echo", "maxclass": "newobj", "numinlets": 1, "numoutlets": 1, "patching_rect": [480, 360, 84.0, 22], "text": "tapout~ 330", "outlettype": [""]}},
      {"box": {"id": "gain", "maxclass": "newobj", "numinlets": 2, "numoutlets": 1, "patching_rect": [480, 405, 28.0, 22], "text": "*~", "outlettype": [""]}},
      {"box": {"id": "speakers", "maxclass": "ezdac~", "numinlets": 2, "numoutlets": 0, "patching_rect": [480, 445, 45, 45]}}
    ],
    "lines": [
      {"patchline": {"source": ["launch", 0], "destination": ["script", 0]}},
      {"patchline": {"source": ["script", 0], "destination": ["log", 0]}},
      {"patchline": {"source": ["quit", 0], "destination": ["script", 0]}},
      {"patchline": {"source": ["again", 0], "destination": ["collaparte", 0]}},
      {"patchline": {"source": ["collaparte", 0], "destination": ["out", 0]}},
      {"patchline": {"source": ["collaparte", 2], "destination": ["marks", 0]}},
      {"patchline": {"source": ["marks", 0], "destination": ["dry", 0]}},
      {"patchline": {"source": ["dry", 0], "destination": ["level", 0]}},
      {"patchline": {"source": ["level", 0], "destination": ["gain", 1]}},
      {"patchline": {"source": ["marks", 1], "destination": ["wet", 0]}},
      {"patchline": {"source": ["wet", 0], "destination": ["level", 0]}},
      {"patchline": {"source": ["microphone", 0], "destination": ["store", 0]}},
      {"patchline": {"source": ["store", 0], "destination": ["echo", 0]}},
      {"patchline": {"source": ["echo", 0], "destination": ["gain", 0]}},
      {"patchline": {"source": ["gain", 0], "destination": ["speakers", 0]}},
      {"patchline": {"source": ["gain", 0], "destination": ["speakers", 1]}}
    ]
  }
}
