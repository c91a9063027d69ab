from hccr.cli import main

raise SystemExit(main())
